package score

import (
	"context"
	"fmt"
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/scan/align"
	"fewview/pipeline/internal/truth"
)

// Errors is how far a reconstruction, and FDK from the same views, are from a truth.
type Errors struct {
	// Truth says where it is from. With none it is empty, and the errors are nil.
	Truth       string
	Result, FDK *float64
	Comparisons []Comparison
	// Slab is the grid that was scored, if that is not the whole volume's.
	Slab *ct.Grid
}

// Comparison is as pipeline's.
type Comparison struct {
	Name               string
	Truth, FDK, Result *ct.Volume
	Slices             []int
}

// A Sum gathers ‖u − truth‖ and ‖truth‖ over the support, a slab at a time.
type Sum struct{ difference, truth float64 }

// Plus adds a slab.
func (e Sum) Plus(u, truth *ct.Volume) Sum {
	for slice := range u.Grid.NZ {
		for row := range u.Grid.NY {
			span := u.Grid.Supported(row)
			values := u.Row(slice, row)
			wanted := truth.Row(slice, row)
			for column := span.Start; column < span.End; column++ {
				difference, want := float64(values[column]-wanted[column]), float64(wanted[column])
				e.difference += difference * difference
				e.truth += want * want
			}
		}
	}
	return e
}

// Relative is nil where the truth is zero or there was none.
func (e Sum) Relative() *float64 {
	if e.truth == 0 {
		return nil
	}
	return new(math.Sqrt(e.difference / e.truth))
}

// A Scorer compares a volume with its truth and with few-view FDK as its slices
// go by, and keeps some slices of each to show.
type Scorer struct {
	subject     truth.Subject
	progress    func(done, total int)
	result, fdk Sum
	preview     Comparison
	seen        int // slices
}

// NewScorer keeps so many slices, evenly spaced. progress is that of reading the truth.
func NewScorer(subject truth.Subject, kept int, progress func(done, total int)) *Scorer {
	shown := subject.Grid()
	shown.NZ = kept
	s := &Scorer{subject: subject, progress: progress, preview: Comparison{Name: subject.Raw.Name, Result: ct.NewVolume(shown), FDK: ct.NewVolume(shown)}}
	for i := range kept {
		s.preview.Slices = append(s.preview.Slices, (2*i+1)*subject.Wanted.Len()/(2*kept))
	}
	if subject.Truth != nil {
		s.preview.Truth = ct.NewVolume(shown)
	}
	return s
}

// Add scores the next slices. It warns if the truth does not overlay the middle one.
func (s *Scorer) Add(ctx context.Context, piece *ct.Volume) (warning string, _ error) {
	first, reference := s.seen, s.subject.Truth
	s.seen += piece.Grid.NZ
	s.show(s.preview.Result, piece, first)
	wanted := ct.Span{End: piece.Grid.NZ}
	if reference == nil { // FDK is then needed only for the preview
		wanted = wanted.TrimFunc(func(slice int) bool { return !slices.Contains(s.preview.Slices, first+slice) })
	}
	if wanted.Len() == 0 {
		return "", ctx.Err()
	}
	few, err := s.subject.FDK(ctx, piece.Grid.Slab(wanted), nil)
	if err != nil {
		return "", err
	}
	s.show(s.preview.FDK, few, first+wanted.Start)
	if reference == nil {
		return "", nil
	}
	right, err := reference.On(ctx, piece.Grid, s.progress)
	if err != nil {
		return "", err
	}
	if middle := s.subject.Wanted.Len() / 2; reference.Separate && first <= middle && middle < s.seen {
		warning = OverlayWarning(reference.Origin, right, few)
	}
	s.result = s.result.Plus(piece, right)
	s.fdk = s.fdk.Plus(few, right)
	s.show(s.preview.Truth, right, first)
	return warning, nil
}

// show copies a piece's slices into a preview, if that holds them. first is the
// index of the piece's first slice in the volume.
func (s *Scorer) show(preview, piece *ct.Volume, first int) {
	for slice := range piece.Grid.NZ {
		if i, shown := slices.BinarySearch(s.preview.Slices, first+slice); shown {
			copy(preview.Slice(i), piece.Slice(slice))
		}
	}
}

// Errors sums up the whole volume.
func (s *Scorer) Errors() Errors {
	preview := s.preview
	if len(preview.Slices) == s.seen {
		preview.Slices = nil
	}
	return Errors{Truth: s.subject.Origin(), Result: s.result.Relative(), FDK: s.fdk.Relative(), Comparisons: []Comparison{preview}}
}

// OverlayWarning is empty if a truth lies on the few-view FDK of the same slab.
func OverlayWarning(origin string, truth, few *ct.Volume) string {
	const consequence = "; a truth that does not overlay the scan makes the learned λ too large. Check the alignment (--align) and that the part did not move"
	shift, turn, correlation := align.Overlay(truth, few)
	moved := math.Hypot(math.Hypot(shift[0], shift[1]), shift[2])
	atRim := math.Abs(turn) * math.Pi / 180 * float64(truth.Grid.NX) / 2
	var product, energy float64
	for i, value := range truth.Data {
		product += float64(value) * float64(few.Data[i])
		energy += float64(value) * float64(value)
	}
	switch ratio := product / energy; {
	case correlation < 0.7:
		return fmt.Sprintf("the truth (%s) and the scan show different things (correlation %.2f)%s", origin, correlation, consequence)
	case moved > 0.5 || atRim > 1:
		return fmt.Sprintf("the truth (%s) is shifted by %.1f voxels and turned by %.2f° against the scan%s", origin, moved, turn, consequence)
	case ratio < 0.8 || ratio > 1.25:
		return fmt.Sprintf("the scan's attenuation is %.3g times the truth (%s); check that the truth is in 1/mm", ratio, origin)
	default:
		return ""
	}
}
