package report

import (
	"cmp"
	"fmt"
	"image"
	"math"
	"slices"

	"fewview/ct"
)

// A scene is a comparison and how it is first shown, on the page and in the PNG alike.
type scene struct {
	Comparison
	// panels runs from the truth, if any, to the result.
	panels       []panel
	slice        int
	zoom         image.Rectangle
	black, white float64
}

// A panel is one volume of a comparison.
type panel struct {
	role, label string
	volume      *ct.Volume
	metrics     *Metrics // nil for the truth, or without one
}

func newScene(c Comparison) (scene, error) {
	if c.Result == nil || c.Result.Grid.Validate() != nil || c.Slices != nil && len(c.Slices) != c.Result.Grid.NZ {
		return scene{}, fmt.Errorf("the comparison %q needs a result on a valid grid, and an index for every slice or for none", c.Name)
	}
	s := scene{Comparison: c}
	for _, p := range []panel{{"truth", "Truth", c.Truth, nil}, {"fdk", "Few-view FDK", c.FDK, nil}, {"result", "Result", c.Result, nil}} {
		if p.volume == nil {
			continue
		}
		err := sameShape(c.Result, p.volume)
		if err == nil && c.Truth != nil && p.role != "truth" {
			p.metrics = new(Metrics)
			*p.metrics, err = Measure(c.Truth, p.volume)
		}
		if err != nil {
			return scene{}, fmt.Errorf("the comparison %q: %w", c.Name, err)
		}
		s.panels = append(s.panels, p)
	}
	// The slice is never chosen from the FDK, whose streaks look like structure.
	cleanest := cmp.Or(c.Truth, c.Result)
	s.slice = busiestSlice(cleanest)
	shown := shrink(cleanest, s.slice, 1)
	s.zoom = busiestSquare(shown)
	s.black, s.white = greyScale(shown)
	return s, nil
}

// sliceLabel says where a slice of the volumes is.
func (s scene) sliceLabel(slice int) string {
	if s.Slices != nil {
		return fmt.Sprintf("slice %d", s.Slices[slice])
	}
	return fmt.Sprintf("slice %d, z = %.4g mm", slice, s.Result.Grid.Z(float64(slice)))
}

// greyImage shows a plane on the scene's grey scale.
func (s scene) greyImage(p plane) *image.Gray {
	grey := image.NewGray(image.Rect(0, 0, p.width, p.height))
	for i, value := range p.values {
		brightness := (float64(value) - s.black) / (s.white - s.black)
		grey.Pix[i] = uint8(math.Round(255 * min(max(brightness, 0), 1)))
	}
	return grey
}

// A plane is a slice made ready to show: every value is finite.
type plane struct {
	width, height int
	values        []float32
}

// shrink averages a slice over blocks of factor × factor voxels.
func shrink(v *ct.Volume, slice, factor int) plane {
	g := v.Grid
	p := plane{width: (g.NX + factor - 1) / factor, height: (g.NY + factor - 1) / factor}
	p.values = make([]float32, p.width*p.height)
	for row := range g.NY {
		blocks := p.values[row/factor*p.width:]
		rows := min(factor, g.NY-row/factor*factor)
		for column, value := range v.Row(slice, row) {
			if block := column / factor; finite(float64(value)) {
				blocks[block] += value / float32(rows*min(factor, g.NX-block*factor))
			}
		}
	}
	return p
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// structure sums the squared gradient in a rectangle, which favours edges over noise.
func (p plane) structure(r image.Rectangle) (sum float64) {
	for y := r.Min.Y; y < r.Max.Y-1; y++ {
		for i := y*p.width + r.Min.X; i < y*p.width+r.Max.X-1; i++ {
			dx, dy := float64(p.values[i+1]-p.values[i]), float64(p.values[i+p.width]-p.values[i])
			sum += dx*dx + dy*dy
		}
	}
	return sum
}

// offCentre weighs a score down towards the ends of a range, where the cone's
// artefacts and the part's outline are, and so breaks ties too.
func offCentre(position, length float64) float64 {
	d := 2*position/length - 1
	return 1 - 0.6*d*d
}

// busiestSlice picks a slice with structure, looking at no more than 64.
func busiestSlice(v *ct.Volume) int {
	g := v.Grid
	best, most := g.NZ/2, 0.0
	for _, slice := range ct.EvenlySpaced(g.NZ, min(g.NZ, 64)) {
		p := shrink(v, slice, 1+max(g.NX, g.NY)/256)
		if score := p.structure(image.Rect(0, 0, p.width, p.height)) * offCentre(float64(slice)+0.5, float64(g.NZ)); score > most {
			best, most = slice, score
		}
	}
	return best
}

// busiestSquare picks the region to enlarge. Like the paper's, it is 2/7 of the slice across.
func busiestSquare(p plane) image.Rectangle {
	side := min(max(max(p.width, p.height)*2/7, 16), p.width, p.height)
	square := image.Rect(0, 0, side, side)
	best, most := square.Add(image.Pt((p.width-side)/2, (p.height-side)/2)), 0.0
	step := max(side/6, 1)
	for y := 0; y+side <= p.height; y += step {
		for x := 0; x+side <= p.width; x += step {
			r := square.Add(image.Pt(x, y))
			weight := offCentre(float64(x+side/2), float64(p.width)) * offCentre(float64(y+side/2), float64(p.height))
			// The profile runs through the middle, so that counts most.
			middle := image.Rect(x, y+side/2-1, x+side, y+side/2+1).Intersect(r)
			if score := (p.structure(r) + float64(side)*p.structure(middle)/2) * weight; score > most {
				best, most = r, score
			}
		}
	}
	return best
}

// greyScale runs from air to a little above the material, and ignores a few bright outliers.
func greyScale(p plane) (black, white float64) {
	sorted := slices.Sorted(slices.Values(p.values))
	least, most := float64(sorted[0]), float64(sorted[len(sorted)-1])
	bright := float64(sorted[len(sorted)*998/1000])
	switch {
	case most <= 0:
		return min(least, 0), 1e-3
	case bright < most/20: // the slice is nearly empty
		return 0, most
	}
	return 0, 1.15 * bright
}

// scaleBar returns a round length of at most a third of a picture's width.
func scaleBar(widthMM float64) (fraction float64, label string) {
	length := math.Pow(10, math.Floor(math.Log10(widthMM/3)))
	for _, multiple := range []float64{5, 2} {
		if multiple*length <= widthMM/3 {
			length *= multiple
			break
		}
	}
	if length < 1 {
		return length / widthMM, fmt.Sprintf("%.4g µm", 1000*length)
	}
	return length / widthMM, fmt.Sprintf("%.4g mm", length)
}
