package examine

import (
	"context"
	"maps"
	"slices"
	"sync"

	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// A viewChecker knows which views are lost, and how bright the beam was in each. It
// looks at a view when that is first wanted, since a job may use few of a dense scan's.
type viewChecker struct {
	scan     *ct.Scan
	cellGrid cellGrid
	usual    usualView
	flux     *fluxMeter // nil where no air is in sight
	threads  int

	mutex sync.Mutex
	views map[int]viewFacts
}

type viewFacts struct {
	lost bool
	flux float64 // the line integral that the beam's change adds
}

// check classifies those of the views that are new.
func (c *viewChecker) check(ctx context.Context, views []int) error {
	const batchViews = 256
	c.mutex.Lock()
	views = slices.DeleteFunc(slices.Clone(views), func(view int) bool {
		_, known := c.views[view]
		return known
	})
	c.mutex.Unlock()
	for batch := range slices.Chunk(views, batchViews) {
		thumbnails, _, err := c.cellGrid.read(ctx, c.scan, batch, c.threads)
		if err != nil {
			return err
		}
		c.record(batch, thumbnails)
	}
	return nil
}

func (c *viewChecker) record(views []int, thumbnails []thumbnail) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for i, t := range thumbnails {
		facts := viewFacts{lost: c.usual.lost(t)}
		if c.flux != nil && !facts.lost {
			facts.flux = c.flux.change(t)
		}
		c.views[views[i]] = facts
	}
}

// facts are zero for a view that has not been checked.
func (c *viewChecker) facts(view int) viewFacts {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return c.views[view]
}

// findings describes the views checked so far.
func (c *viewChecker) findings(fluxMended bool) (findings []ct.Finding) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	var lost, changed []int
	var changes []float64
	for _, view := range slices.Sorted(maps.Keys(c.views)) {
		if facts := c.views[view]; facts.lost {
			lost = append(lost, view+1)
		} else if facts.flux != 0 {
			changed = append(changed, view+1)
			changes = append(changes, facts.flux)
		}
	}
	if len(lost) > 0 {
		findings = append(findings, lostFinding(lost))
	}
	if len(changed) > 0 {
		findings = append(findings, fluxFinding(changed, changes, fluxMended))
	}
	return findings
}

// unwanted reports whether a view is skipped, or is known to be lost.
func (e *Examination) unwanted(view int) bool {
	return e.skipped[view] || e.viewChecker != nil && e.viewChecker.facts(view).lost
}

// usableViews counts the views that are not known to be unwanted.
func (e *Examination) usableViews() int {
	return len(slices.DeleteFunc(e.Scan.Geometry.AllViews(), e.unwanted))
}

// Choose picks keep views of [Examination.Scan], or all for zero. The nearest
// good view stands in for one that is skipped or lost.
func (e *Examination) Choose(ctx context.Context, keep int) ([]int, error) {
	g := e.Scan.Geometry
	source, err := load.New(e.Scan, load.Options{Views: keep})
	if err != nil {
		return nil, err
	}
	views := source.Views()
	if e.examining() {
		views = load.SpreadViews(g, keep)
	}
	return e.goodViews(ctx, views)
}

func (e *Examination) goodViews(ctx context.Context, views []int) ([]int, error) {
	for {
		views = load.ReplaceViews(e.Scan.Geometry, views, e.unwanted)
		if e.viewChecker == nil {
			return views, nil
		}
		if err := e.viewChecker.check(ctx, views); err != nil || !slices.ContainsFunc(views, e.unwanted) {
			return views, err
		}
	}
}
