package report

import (
	"fmt"
	"math"

	"fewview/ct"
)

// Metrics say how close a volume is to the truth, over the truth's support.
type Metrics struct {
	// RelativeError is ‖u − truth‖/‖truth‖.
	RelativeError float64
	// PSNR is in dB. Its peak is the range of the truth.
	PSNR float64
	// SSIM is the mean structural similarity (Wang et al., 2004) of the 7 × 7
	// windows in each slice whose centres are supported.
	SSIM float64
}

// Measure compares a volume with the truth. A figure that has no meaning, such
// as the relative error against zero, is not finite.
func Measure(truth, u *ct.Volume) (Metrics, error) {
	if err := sameShape(truth, u); err != nil {
		return Metrics{}, err
	}
	var count, misfit, norm float64
	least, most := math.Inf(1), math.Inf(-1)
	for row := range truth.Grid.NY {
		columns := truth.Grid.Supported(row)
		for slice := range truth.Grid.NZ {
			want, got := truth.Row(slice, row), u.Row(slice, row)
			for i := columns.Start; i < columns.End; i++ {
				x, y := float64(want[i]), float64(got[i])
				count++
				misfit += (y - x) * (y - x)
				norm += x * x
				least, most = min(least, x), max(most, x)
			}
		}
	}
	peak := most - least
	return Metrics{math.Sqrt(misfit / norm), 10 * math.Log10(peak*peak*count/misfit), ssim(truth, u, peak)}, nil
}

func sameShape(a, b *ct.Volume) error {
	g, h := a.Grid, b.Grid
	if g.NX != h.NX || g.NY != h.NY || g.NZ != h.NZ || len(a.Data) != g.Len() || len(b.Data) != g.Len() {
		return fmt.Errorf("volumes of %d × %d × %d and %d × %d × %d voxels, holding %d and %d values, cannot be compared",
			g.NX, g.NY, g.NZ, h.NX, h.NY, h.NZ, len(a.Data), len(b.Data))
	}
	return nil
}

// moments are the sums over a window from which its similarity follows.
type moments struct{ x, y, squares, products float64 }

func (m *moments) add(sign float64, n moments) {
	m.x += sign * n.x
	m.y += sign * n.y
	m.squares += sign * n.squares
	m.products += sign * n.products
}

// similarity is the SSIM of a window of n pixels.
func (m moments) similarity(n, peak float64) float64 {
	c1, c2 := 0.01*peak*0.01*peak, 0.03*peak*0.03*peak
	meanSquares := (m.x*m.x + m.y*m.y) / (n * n)
	meanProduct := m.x * m.y / (n * n)
	variances := (m.squares - n*meanSquares) / (n - 1)
	covariance := (m.products - n*meanProduct) / (n - 1)
	return (2*meanProduct + c1) * (2*covariance + c2) / ((meanSquares + c1) * (variances + c2))
}

// ssim slides the window by running sums. Voxels outside the support count as
// zero in both volumes.
func ssim(truth, u *ct.Volume, peak float64) float64 {
	const side = 7
	g := truth.Grid
	var total, count float64
	columns := make([]moments, g.NX) // each over the last side rows
	addRow := func(sign float64, slice, row int) {
		want, got := truth.Row(slice, row), u.Row(slice, row)
		supported := g.Supported(row)
		for i := supported.Start; i < supported.End; i++ {
			x, y := float64(want[i]), float64(got[i])
			columns[i].add(sign, moments{x, y, x*x + y*y, x * y})
		}
	}
	for slice := range g.NZ {
		clear(columns)
		for row := range g.NY {
			addRow(1, slice, row)
			if row < side-1 {
				continue
			}
			var window moments
			centres := g.Supported(row - side/2)
			for i := range columns {
				window.add(1, columns[i])
				if i < side-1 {
					continue
				}
				if centre := i - side/2; centre >= centres.Start && centre < centres.End {
					total += window.similarity(side*side, peak)
					count++
				}
				window.add(-1, columns[i-side+1])
			}
			addRow(-1, slice, row-side+1)
		}
	}
	return total / count
}
