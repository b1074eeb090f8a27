package examine

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"fewview/ct"
	"fewview/pipeline/internal/fdk"
	"fewview/pipeline/internal/scan/load"
)

// hardeningDegree is that of the polynomial. A fourth power gains little, and bends wildly past the data.
const hardeningDegree = 3

// findHardening finds the polynomial that makes a part of one material uniform.
//
// FDK is linear, so the FDK of a polynomial of the line integrals is a weighted sum
// of the FDKs of their powers. The weights are fitted to make that sum constant
// inside the part, at its original mean.
func (e *Examination) findHardening(ctx context.Context) error {
	const columns, mostViews = 160, 180
	views, err := e.Choose(ctx, min(e.usableViews(), mostViews))
	if err != nil {
		return err
	}
	source, err := load.New(e.Scan, load.Options{Only: views, Bin: max(e.Scan.Geometry.Detector.Columns/columns, 1), Threads: e.threads})
	if err != nil {
		return err
	}
	extent, err := load.Survey(ctx, source)
	if err != nil {
		return err
	}
	g := source.Describe()
	grid := hardeningSlab(source.Describe(), extent)
	data, err := source.Read(ctx, g.AllViews(), g.RowsSeeing(grid))
	if err != nil {
		return err
	}
	var volumes []*ct.Volume
	for power := 1.0; power <= hardeningDegree; power++ {
		raised := &ct.Projections{Geometry: data.Geometry, Data: collect(data.Data, func(p float32) float32 { return float32(math.Pow(float64(p), power)) })}
		volume, err := fdk.Reconstruct(ctx, raised, grid, fdk.Options{Window: "hann", Threads: e.threads})
		if err != nil {
			return err
		}
		volumes = append(volumes, volume)
	}
	inside := interior(volumes[0])
	for degree := hardeningDegree; degree > 1; degree-- {
		polynomial, before, after := fitHardening(volumes[:degree], inside)
		if polynomial != nil && rises(polynomial, float64(slices.Max(data.Data))) {
			e.BeamHardening = polynomial
			e.addHardeningFinding(before, after, extent.Truncated)
			return nil
		}
	}
	e.warn(ct.FaultBeamHardening, "scan.find_beam_hardening found no polynomial, so none is applied; it needs a part of one material with walls of 8 pixels or more")
	return nil
}

func (e *Examination) addHardeningFinding(before, after float64, truncated bool) {
	const uneven = 0.1 // more variation than noise and streaks leave in one material
	message := fmt.Sprintf("found the beam-hardening polynomial %.4g, which changes the variation of the attenuation inside the part from %.1f%% to %.1f%% (scan.beam_hardening)",
		e.BeamHardening, 100*before, 100*after)
	switch {
	case truncated:
		e.warn(ct.FaultBeamHardening, "%s; the part is wider than the field of view, which also causes cupping, so check the result", message)
	case after > uneven:
		e.warn(ct.FaultBeamHardening, "%s; so much variation is left that the part may be of several materials, and then the polynomial is wrong", message)
	default:
		e.mended(ct.FaultBeamHardening, "%s", message)
	}
}

// hardeningSlab is a few slices through the part, as near the source's plane as may be.
func hardeningSlab(g ct.Geometry, extent load.Extent) ct.Grid {
	const thickness = 6
	d := g.Detector
	grid := ct.NewGrid(d.Columns+2*int(math.Abs(d.AxisOffset)), 1, d.ColumnPitch/g.Magnification())
	if g.Planar() {
		return grid
	}
	best := math.Inf(1)
	enough := slices.Max(extent.Structure) / 2
	for row, structure := range extent.Structure {
		if up := d.CentralRow() - float64(row); structure >= enough && math.Abs(up) < math.Abs(best) {
			best = up
		}
	}
	grid.NZ = min(thickness, d.Rows)
	grid.CentreZ = best * d.RowPitch / g.Magnification()
	return grid
}

// interior lists the voxels that lie well inside the material.
func interior(v *ct.Volume) (voxels []int) {
	const margin = 3
	// The threshold settles halfway between air and the material's usual level.
	threshold := quantile(subsample(v.Data, 1<<14), 0.995) / 3
	for range 3 {
		threshold = median(slices.DeleteFunc(slices.Clone(subsample(v.Data, 1<<14)), func(x float32) bool { return float64(x) < threshold })) / 2
	}
	g := v.Grid
	solidAround := func(slice, row, column int) bool {
		for z := max(slice-1, 0); z < min(slice+2, g.NZ); z++ {
			for y := row - margin; y <= row+margin; y++ {
				if float64(slices.Min(v.Row(z, y)[column-margin:column+margin+1])) <= threshold {
					return false
				}
			}
		}
		return true
	}
	for i := range v.Data {
		slice, row, column := i/(g.NX*g.NY), i/g.NX%g.NY, i%g.NX
		if min(row, column, g.NY-1-row, g.NX-1-column) >= margin && solidAround(slice, row, column) {
			voxels = append(voxels, i)
		}
	}
	return voxels
}

// fitHardening fits the polynomial, and gives the relative standard deviation of the voxels
// before and after it. The polynomial is nil if the voxels do not fix it.
func fitHardening(powers []*ct.Volume, voxels []int) (polynomial []float64, before, after float64) {
	const fewestVoxels = 50
	if len(voxels) < fewestVoxels {
		return nil, 0, 0
	}
	design := mat.NewDense(len(voxels), len(powers), nil)
	for i, voxel := range voxels {
		design.SetRow(i, collect(powers, func(v *ct.Volume) float64 { return float64(v.Data[voxel]) }))
	}
	plain := mat.Col(nil, 0, design)
	level := mean(plain)
	var coefficients, fitted mat.VecDense
	if err := coefficients.SolveVec(design, mat.NewVecDense(len(voxels), slices.Repeat([]float64{level}, len(voxels)))); err != nil {
		return nil, 0, 0
	}
	fitted.MulVec(design, &coefficients)
	relative := func(values []float64) float64 {
		return math.Sqrt(mean(collect(values, func(x float64) float64 { return (x/level - 1) * (x/level - 1) })))
	}
	return append([]float64{0}, coefficients.RawVector().Data...), relative(plain), relative(fitted.RawVector().Data)
}

// rises reports whether a polynomial climbs all the way from zero to a little past the largest line integral.
func rises(polynomial []float64, largest float64) bool {
	const places, overshoot = 32, 1.1 // later scans may be a little thicker
	for i := range places + 1 {
		p := overshoot * largest * float64(i) / places
		slope := 0.0
		for power := 1; power < len(polynomial); power++ {
			slope += float64(power) * polynomial[power] * math.Pow(p, float64(power-1))
		}
		if !(slope > 0) {
			return false
		}
	}
	return true
}
