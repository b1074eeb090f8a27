package examine

import (
	"context"
	"math"
	"slices"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// mostSampled is the most views of a panel that are read whole to examine it.
const mostSampled = 60

// sampleViews picks the views to examine, in the order of their directions.
// They do not depend on the views that a job keeps, so every job mends a scan alike.
func sampleViews(g ct.Geometry, skipped func(view int) bool) []int {
	const pixels, fewest, mostOfOneRow = 1 << 22, 32, 360
	count := min(max(pixels/(g.Detector.Columns*g.Detector.Rows), fewest), mostSampled)
	if g.Detector.Rows == 1 {
		count = mostOfOneRow
	}
	views := load.SpreadViews(g, min(count, len(g.Angles)))
	arc := load.ArcOf(g.Angles, 360)
	if !arc.Closed { // only the ends of an arc see the same lines, and show the axis
		all := g.AllViews()
		arc.SortAlong(g, all)
		views = append(views, all[0], all[len(all)-1])
		slices.Sort(views)
		views = slices.Compact(views)
	}
	views = load.ReplaceViews(g, views, skipped)
	arc.SortAlong(g, views)
	return views
}

// A sample is the examined views as line integrals in memory: mended, binned
// to a modest size, and with no alignment applied.
type sample struct {
	*ct.Projections
	views []int       // the scan's index of each
	panel ct.Detector // unbinned
	bin   int
	// misfits keeps those that have been computed, since a pose is compared with several others.
	misfits map[misfitKey]float64
}

func readSample(ctx context.Context, scan *ct.Scan, views []int, threads int) (*sample, error) {
	const side = 256
	d := scan.Geometry.Detector
	bin := min(int(math.Ceil(math.Sqrt(float64(d.Columns*d.Rows))/side)), d.Columns)
	s := &sample{views: views, panel: d, bin: bin, misfits: map[misfitKey]float64{}}
	source, err := load.Unaligned(scan, load.Options{Only: views, Bin: s.bin, Threads: threads})
	if err != nil {
		return nil, err
	}
	g := source.Describe()
	s.Projections, err = source.Read(ctx, g.AllViews(), g.AllRows())
	return s, err
}

// posed presents the sample as a scan of its own.
func (s *sample) posed(p pose) *ct.Scan {
	scan := ct.NewScan("the sample", s.Projections)
	scan.Geometry.Detector = s.panel
	scan = p.appliedTo(scan)
	scan.Geometry.Detector = scan.Geometry.Detector.Bin(s.bin)
	return scan
}

// unbinned restates an axis offset of the sample in the panel's own pixels.
func (s *sample) unbinned(offset float64) float64 {
	return (offset+float64(s.Geometry.Detector.Columns)/2)*float64(s.bin) - float64(s.panel.Columns)/2
}
