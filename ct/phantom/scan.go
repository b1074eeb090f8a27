package phantom

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"

	"fewview/ct"
)

// Scan returns a scan whose images are worked out as they are read. A pixel
// holds exp(−v), where v is the mean line integral of a few rays across it.
//
// Photons is the mean count of a pixel in the open beam, and sets the Poisson
// noise; zero gives none. A pixel reads the same however often, and with
// whichever others, it is read.
func (p Phantom) Scan(name string, g ct.Geometry, photons float64, seed uint64) *ct.Scan {
	images := &scanner{bodies: p.bodies(), geometry: g, samples: coarsePixelSamples, photons: photons, seed: seed}
	if g.Detector.Columns > finePanelColumns {
		images.samples = finePixelSamples
	}
	return &ct.Scan{Name: name, Geometry: g, Images: images, Transmission: true, AngleSource: "the simulation"}
}

// A sample is the place of a ray in its pixel.
type sample struct{ column, row float64 }

// No two samples of a pixel share a row or a column, so that upright and level
// edges are each met at as many places as there are rays. Pixels that are small
// beside the part need fewer.
var (
	coarsePixelSamples = []sample{{-0.375, -0.125}, {-0.125, 0.375}, {0.125, -0.375}, {0.375, 0.125}}
	finePixelSamples   = []sample{{-0.25, -0.25}, {0.25, 0.25}}
)

const finePanelColumns = 512

type scanner struct {
	bodies   []body
	geometry ct.Geometry
	samples  []sample
	photons  float64
	seed     uint64
}

// A shadow is the pixels outside which no ray meets a body.
type shadow struct {
	*body
	columns, rows ct.Span
}

// ReadImage implements [ct.ImageReader].
func (s *scanner) ReadImage(dst []float32, index int, rows ct.Span) error {
	view := s.geometry.View(index)
	width := s.geometry.Detector.Columns
	shadows := s.shadows(view, rows)
	rays, sums := make([]ray, width), make([]float64, width)
	for row := rows.Start; row < rows.End; row++ {
		clear(sums)
		for _, at := range s.samples {
			s.aim(rays, view, at.column, float64(row)+at.row)
			for _, shadow := range shadows {
				if row < shadow.rows.Start || row >= shadow.rows.End {
					continue
				}
				for column := shadow.columns.Start; column < shadow.columns.End; column++ {
					sums[column] += shadow.Density * shadow.chord(&rays[column])
				}
			}
		}
		s.expose(dst[(row-rows.Start)*width:][:width], sums, index, row)
	}
	return nil
}

// aim sets the rays that reach a row at unit steps from the given column.
func (s *scanner) aim(rays []ray, view ct.View, column, row float64) {
	u, v := s.geometry.Detector.Position(column, row)
	nextU, nextV := s.geometry.Detector.Position(column+1, row)
	for i := range rays {
		rays[i].point, rays[i].direction = view.Ray(u+float64(i)*(nextU-u), v+float64(i)*(nextV-v))
	}
}

func (s *scanner) shadows(view ct.View, rows ct.Span) []shadow {
	var shadows []shadow
	for i := range s.bodies {
		if cast := s.shadow(&s.bodies[i], view, rows); cast.rows.Len() > 0 && cast.columns.Len() > 0 {
			shadows = append(shadows, cast)
		}
	}
	return shadows
}

func (s *scanner) shadow(b *body, view ct.View, rows ct.Span) shadow {
	detector := s.geometry.Detector
	columns := ct.Span{End: detector.Columns}
	left, right, top, bottom := far, -far, far, -far
	// A fan magnifies across the axis alone, and so bends straight edges. The
	// shadow is therefore bounded before it is rolled.
	for _, corner := range b.corners {
		if across, _ := view.Magnifications(corner.X, corner.Y); across <= 0 || math.IsInf(across, 0) {
			return shadow{b, columns, rows} // the corner is behind the source
		}
		u, v := view.Project(corner)
		left, right = min(left, u), max(right, u)
		top, bottom = min(top, -v), max(bottom, -v)
	}
	outline := [4][2]float64{{left, -top}, {right, -top}, {left, -bottom}, {right, -bottom}}
	left, right, top, bottom = far, -far, far, -far
	for _, corner := range outline {
		column, row := detector.Pixel(corner[0], corner[1])
		left, right = min(left, column), max(right, column)
		top, bottom = min(top, row), max(bottom, row)
	}
	return shadow{b, spanOver(left, right, columns), spanOver(top, bottom, rows)}
}

// expose turns a row's sums of line integrals into measured transmission.
func (s *scanner) expose(dst []float32, sums []float64, view, row int) {
	random := rand.New(rand.NewPCG(mix(s.seed), mix(uint64(view)*ct.MaxDetectorSide+uint64(row))))
	for column, sum := range sums {
		transmission := math.Exp(-sum / float64(len(s.samples)))
		if s.photons > 0 {
			transmission = poisson(random, transmission*s.photons) / s.photons
		}
		dst[column] = float32(transmission)
	}
}

// mix scatters neighbouring numbers, so that as seeds they start unrelated streams.
func mix(n uint64) uint64 { return rand.NewPCG(n, n).Uint64() }

func poisson(random *rand.Rand, mean float64) float64 {
	if mean < 100 {
		return distuv.Poisson{Lambda: mean, Src: random}.Rand()
	}
	// The Cornish-Fisher expansion has the right mean, variance and skew, and is much quicker.
	z := random.NormFloat64()
	return math.Floor(mean + math.Sqrt(mean)*z + (z*z-1)/6 + 0.5)
}
