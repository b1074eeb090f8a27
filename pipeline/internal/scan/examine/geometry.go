package examine

import (
	"context"
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/scan/align"
	"fewview/pipeline/internal/scan/load"
)

// axisTolerance is the error of the axis, in unbinned pixels, that is left alone.
const axisTolerance = 0.4

// A pose is clearly better than another if its misfit is under the first share
// of the other's, and perhaps better if it is under the second.
const clearlyBetter, perhapsBetter = 0.7, 0.85

// A poseFinder compares poses on a sample, to find the axis and the direction of rotation.
type poseFinder struct {
	*sample
	// whole says that poses are tried on the sum of all rows, since the source's plane shows little.
	whole bool
	// alignFinely, unless nil, aligns on less binned views than those of a large panel's sample.
	alignFinely func(stated pose) (align.Result, error)
}

func newPoseFinder(s *sample) poseFinder {
	const faintCentre = 0.3 // of the mean row; with less, the plane mostly misses the part
	rows, _ := lineMeans(s.Projections)
	centre := load.CentralRow(s.Geometry.Detector)
	central := mean(collect(rows, func(means []float64) float64 { return means[centre] }))
	return poseFinder{sample: s, whole: s.Geometry.Beam != ct.Cone || central < faintCentre*mean(collect(rows, mean))}
}

// ratio is the misfit of one pose over that of another.
func (s poseFinder) ratio(ctx context.Context, a, b pose, t misfitOptions) (float64, error) {
	first, err := s.misfit(ctx, a, t)
	if err != nil {
		return 0, err
	}
	second, err := s.misfit(ctx, b, t)
	// A part that is symmetric about the axis has almost no misfit in any pose.
	const floor = 1e-3
	if math.IsNaN(first + second) {
		return 1, err
	}
	return math.Hypot(first, floor) / math.Hypot(second, floor), err
}

// An axisEstimate is where the images put the axis.
type axisEstimate struct {
	// pose is the stated one unless the images show another beyond doubt.
	pose
	// shown says that the images confirm that pose. If not, suspected may be a pose that they suggest.
	shown     bool
	suspected *pose
}

// axis checks a stated pose. others are more offsets to try if the mean view has no mirror symmetry.
func (s poseFinder) axis(ctx context.Context, stated pose, others []float64) (axisEstimate, error) {
	quick, err := align.QuickEstimate(ctx, s.posed(stated), load.Options{Threads: 1}, axisTolerance/float64(s.bin))
	if err != nil {
		return axisEstimate{}, err
	}
	if quick == nil {
		return s.bestOf(ctx, stated, others)
	}
	found := pose{stated.reversed, s.unbinned(quick.AxisOffset), stated.roll}
	if quick.Rolled && quick.Sure {
		found.roll = quick.Roll
	}
	if math.Abs(found.offset-stated.offset) <= axisTolerance && found.roll == stated.roll {
		return axisEstimate{pose: stated, shown: true}, nil
	}
	// The misfit is an independent test. It can reject a sure estimate, or confirm an unsure one.
	ratio, err := s.ratio(ctx, found, stated, misfitOptions{axisColumns, s.whole})
	if err != nil {
		return axisEstimate{}, err
	}
	differs := (quick.Shifted || quick.Rolled) && ratio < 1/perhapsBetter
	sure := differs && quick.Sure || ratio < clearlyBetter
	if certain := differs && quick.Sure && load.ArcOf(s.Geometry.Angles, 360).Closed; sure && !certain {
		if confirmed, err := s.confirms(ctx, stated, found, ratio, others); !confirmed || err != nil {
			return axisEstimate{pose: stated, suspected: &found}, err
		}
	}
	if s.alignFinely != nil && (sure || differs) {
		return s.refineAxis(stated, found, quick.Rolled, sure)
	}
	if sure {
		return axisEstimate{pose: found, shown: true}, nil
	}
	return axisEstimate{pose: stated, shown: quick.Sure || ratio < 1/perhapsBetter}, nil
}

// refineAxis refines what the sample of a large panel showed. An error of a
// pixel is too small for the sample to be sure of, but the two fits may agree on it.
func (s poseFinder) refineAxis(stated, found pose, rolled, sure bool) (axisEstimate, error) {
	fine, err := s.alignFinely(stated)
	if err != nil && !load.IsInputError(err) {
		return axisEstimate{}, err
	}
	if err == nil && math.Abs(fine.AxisOffset-found.offset) < math.Abs(fine.AxisOffset-stated.offset)/2+axisTolerance {
		found.offset = fine.AxisOffset
		if rolled {
			found.roll = fine.Roll
		}
		sure = sure || fine.Warnings == nil && (rolled || math.Abs(found.offset-stated.offset) > axisTolerance)
	}
	if !sure {
		found = stated
	}
	return axisEstimate{pose: found, shown: true}, nil
}

// bestOf takes another offset if its misfit is clearly less than the stated one's.
func (s poseFinder) bestOf(ctx context.Context, stated pose, offsets []float64) (axisEstimate, error) {
	best := stated
	for _, offset := range offsets {
		other := pose{stated.reversed, offset, stated.roll}
		ratio, err := s.ratio(ctx, other, best, misfitOptions{axisColumns, s.whole})
		if err != nil {
			return axisEstimate{}, err
		}
		if ratio < clearlyBetter {
			best = other
		}
	}
	return axisEstimate{pose: best, shown: best != stated}, nil
}

// confirms looks for more evidence of an axis than its lower misfit. A wide part
// may match itself by chance, and any axis nearer the side lowers its misfit.
func (s poseFinder) confirms(ctx context.Context, stated, found pose, ratio float64, others []float64) (bool, error) {
	if slices.ContainsFunc(others, func(offset float64) bool { return math.Abs(offset-found.offset) < 1 }) {
		return true, nil
	}
	source, err := load.New(s.posed(stated), load.Options{Threads: 1})
	if err != nil {
		return false, err
	}
	if extent, err := load.Survey(ctx, source); err != nil || !extent.Truncated && math.Abs(found.offset) < float64(s.panel.Columns)/8 {
		return true, err
	}
	const fewestViews = 20
	if len(s.views) < fewestViews {
		return false, nil
	}
	beyond := pose{found.reversed, 2*found.offset - stated.offset, found.roll}
	farSide, err := s.ratio(ctx, found, beyond, misfitOptions{axisColumns, s.whole})
	return max(ratio, farSide) < clearlyBetter, err
}

// direction judges the pose of a stage that turned the other way, and gives its
// misfit over that of the given one. A parallel beam only mirrors the part, and gives 1,
// as do views too few to contradict each other.
func (s poseFinder) direction(ctx context.Context, given axisEstimate, others []float64) (other axisEstimate, ratio float64, err error) {
	other = given
	other.reversed = !given.reversed
	const fewestOnAnArc = 12
	fullTurn := load.ArcOf(s.Geometry.Angles, 360).Closed
	if s.Geometry.Beam == ct.Parallel || !fullTurn && len(s.views) < fewestOnAnArc {
		return other, 1, nil
	}
	t := misfitOptions{directionColumns, s.whole}
	ratio, err = s.ratio(ctx, other.pose, given.pose, t)
	if err != nil || ratio > 1/clearlyBetter {
		return other, ratio, err
	}
	if !fullTurn { // which rays are opposite depends on the direction
		if other, err = s.axis(ctx, other.pose, others); err != nil {
			return other, 0, err
		}
		if ratio, err = s.ratio(ctx, other.pose, given.pose, t); err != nil {
			return other, 0, err
		}
	}
	if !s.whole && ratio > clearlyBetter && ratio < 1/perhapsBetter { // the central slice may be round
		ratio, err = s.ratio(ctx, other.pose, given.pose, misfitOptions{directionColumns, true})
	}
	return other, ratio, err
}
