package examine

import (
	"context"
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/align"
	"fewview/pipeline/internal/load"
)

// axisTolerance is the error of the axis, in unbinned pixels, that is left alone.
const axisTolerance = 0.4

// A pose is clearly better than another if its misfit is under the first share
// of the other's, and perhaps better if it is under the second.
const clearlyBetter, perhapsBetter = 0.7, 0.85

// A survey is what a sample shows of a scan's geometry.
type survey struct {
	*sample
	// whole says that poses are tried on the sum of all rows, since the source's plane shows little.
	whole bool
	// closely, unless nil, finds the axis at a finer scale than a large panel's sample has.
	closely func(stated pose) (align.Result, error)
}

func newSurvey(s *sample) survey {
	rows, _ := lineMeans(s.Projections)
	d := s.Geometry.Detector
	centre := min(max(int(d.CentralRow()), 0), d.Rows-1)
	central := mean(collect(rows, func(means []float64) float64 { return means[centre] }))
	return survey{sample: s, whole: s.Geometry.Beam != ct.Cone || central < 0.3*mean(collect(rows, mean))}
}

// ratio is the misfit of one pose over that of another.
func (s survey) ratio(ctx context.Context, a, b pose, t trial) (float64, error) {
	first, err := s.misfit(ctx, a, t)
	if err != nil {
		return 0, err
	}
	second, err := s.misfit(ctx, b, t)
	// A part that is round about the axis leaves next to nothing in any pose.
	const floor = 1e-3
	if math.IsNaN(first + second) {
		return 1, err
	}
	return math.Hypot(first, floor) / math.Hypot(second, floor), err
}

// A verdict is where the images put the axis.
type verdict struct {
	// pose is the stated one unless the images show another beyond doubt.
	pose
	// shown says that they bear that pose out. Otherwise suspected, unless nil, is one that they hint at.
	shown     bool
	suspected *pose
}

// axis judges a stated pose. Others are further offsets to try where the images do not mirror themselves.
func (s survey) axis(ctx context.Context, stated pose, others []float64) (verdict, error) {
	sighting, err := align.Sight(ctx, s.posed(stated), load.Options{Threads: 1}, axisTolerance/float64(s.bin))
	if err != nil {
		return verdict{}, err
	}
	if sighting == nil {
		return s.bestOf(ctx, stated, others)
	}
	found := pose{stated.reversed, s.unbinned(sighting.AxisOffset), stated.roll}
	if sighting.Rolled && sighting.Sure {
		found.roll = sighting.Roll
	}
	if math.Abs(found.offset-stated.offset) <= axisTolerance && found.roll == stated.roll {
		return verdict{pose: stated, shown: true}, nil
	}
	// The misfit is a second witness. It may refuse a sure sighting, and confirm an unsure one.
	ratio, err := s.ratio(ctx, found, stated, trial{axisColumns, s.whole})
	if err != nil {
		return verdict{}, err
	}
	differs := (sighting.Shifted || sighting.Rolled) && ratio < 1/perhapsBetter
	sure := differs && sighting.Sure || ratio < clearlyBetter
	if certain := differs && sighting.Sure && load.ArcOf(s.Geometry.Angles, 360).Closed; sure && !certain {
		if confirmed, err := s.confirms(ctx, stated, found, ratio, others); !confirmed || err != nil {
			return verdict{pose: stated, suspected: &found}, err
		}
	}
	if s.closely != nil && (sure || differs) {
		return s.lookClosely(stated, found, sighting.Rolled, sure)
	}
	if sure {
		return verdict{pose: found, shown: true}, nil
	}
	return verdict{pose: stated, shown: sighting.Sure || ratio < 1/perhapsBetter}, nil
}

// lookClosely refines what the sample of a large panel showed. An error of a
// pixel is too small for the sample to be sure of, but the two fits may agree on it.
func (s survey) lookClosely(stated, found pose, rolled, sure bool) (verdict, error) {
	fine, err := s.closely(stated)
	if err != nil && !isInputError(err) {
		return verdict{}, err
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
	return verdict{pose: found, shown: true}, nil
}

// bestOf takes another offset if its misfit is clearly less than the stated one's.
func (s survey) bestOf(ctx context.Context, stated pose, offsets []float64) (verdict, error) {
	best := stated
	for _, offset := range offsets {
		other := pose{stated.reversed, offset, stated.roll}
		ratio, err := s.ratio(ctx, other, best, trial{axisColumns, s.whole})
		if err != nil {
			return verdict{}, err
		}
		if ratio < clearlyBetter {
			best = other
		}
	}
	return verdict{pose: best, shown: best != stated}, nil
}

// confirms looks for more evidence of an axis than its lower misfit. A wide part
// may match itself by chance, and any axis nearer the side lowers its misfit.
func (s survey) confirms(ctx context.Context, stated, found pose, ratio float64, others []float64) (bool, error) {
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
	farSide, err := s.ratio(ctx, found, beyond, trial{axisColumns, s.whole})
	return max(ratio, farSide) < clearlyBetter, err
}

// direction judges the pose of a stage that turned the other way, and gives its
// misfit over that of the given one. A parallel beam only mirrors the part, and gives 1,
// as do views too few to contradict each other.
func (s survey) direction(ctx context.Context, given verdict, others []float64) (other verdict, ratio float64, err error) {
	other = given
	other.reversed = !given.reversed
	const fewestOnAnArc = 12
	fullTurn := load.ArcOf(s.Geometry.Angles, 360).Closed
	if s.Geometry.Beam == ct.Parallel || !fullTurn && len(s.views) < fewestOnAnArc {
		return other, 1, nil
	}
	t := trial{directionColumns, s.whole}
	if ratio, err = s.ratio(ctx, other.pose, given.pose, t); err != nil || ratio > 1/clearlyBetter {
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
		ratio, err = s.ratio(ctx, other.pose, given.pose, trial{directionColumns, true})
	}
	return other, ratio, err
}
