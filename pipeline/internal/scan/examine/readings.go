package examine

import (
	"context"
	"math"
	"slices"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/scan/load"
)

// fewestViews is the least from which a fault can be told from the part.
const fewestViews = 6

// A samplePass is what one pass over the sampled views shows, before anything is mended.
type samplePass struct {
	views   []int
	noise   noise
	air     *air // nil where none is in sight
	finder  *spikeFinder
	history *pixelHistory
}

func (r *samplePass) airLevel() float64 {
	if r.air == nil {
		return 0
	}
	return r.air.level
}

// examine judges the readings, and then the geometry from the mended ones.
func (e *Examination) examine(ctx context.Context, given pixelMap) error {
	r, err := e.read(ctx)
	if r != nil {
		e.border = shadedBorder(r.history, r.airLevel())
	}
	if e.border != (margins{}) {
		given, r, err = e.cropBorder(ctx, given)
	}
	if r == nil {
		e.fillGiven(given)
		return err
	}
	if given.states == nil {
		given = newPixelMap(e.Scan.Geometry.Detector)
	}
	classifier := newPixelClassifier(r.history, given, r.noise, e.Scan.Geometry.Detector)
	classifier.markAll()
	fluxes := collect(r.views, func(view int) float64 { return e.viewChecker.facts(view).flux })
	m := &mender{pixels: given, fills: fillsFor(given, bad, suspect), strays: newStrayFilter(r.finder, r.history, given, fluxes)}
	e.useMender(m)
	e.checkAir(r, e.checkRange(r, classifier))

	if err := e.checkGeometry(ctx, r); err != nil {
		return err
	}
	panel := e.Scan.Geometry.Detector
	panel.AxisOffset, panel.Roll = e.pose.offset, e.pose.roll
	classifier.resolveSuspects(panel)
	e.pictureData = pictureDataOf(r.history, m)
	if sigma := gainSigma(r.history, panel); sigma > 0 && e.sideways >= surelySideways {
		r.history = nil // its memory is needed
		if err := e.correctGains(ctx, r.views, sigma); err != nil {
			return err
		}
	}
	m.fills = fillsFor(given, bad)
	return nil
}

// read checks the sampled views, and reads the good ones whole. It returns nil if
// the scan is too small to judge, or if most of its readings are unusable.
func (e *Examination) read(ctx context.Context) (*samplePass, error) {
	const fewestColumns, mostUnusable = 24, 0.5 // beyond either, too few cells are left to compare
	g := e.Scan.Geometry
	views := sampleViews(g, func(view int) bool { return e.skipped[view] })
	if len(views) < fewestViews || g.Detector.Columns < fewestColumns {
		return nil, nil
	}
	c := &viewChecker{scan: e.Scan, cellGrid: cellGridFor(g), threads: e.threads, views: map[int]viewFacts{}}
	thumbnails, noises, err := c.cellGrid.read(ctx, e.Scan, views, e.threads)
	if err != nil {
		return nil, err
	}
	c.usual = usualViewOf(thumbnails)
	if c.usual.unusable > mostUnusable {
		return nil, nil
	}
	var goodThumbnails []thumbnail
	var goodNoises []noiseSamples
	var angles []float64
	for i, t := range thumbnails {
		if !c.usual.lost(t) {
			goodThumbnails = append(goodThumbnails, t)
			goodNoises = append(goodNoises, noises[i])
			angles = append(angles, g.Angles[views[i]])
		}
	}
	if len(goodThumbnails) < fewestViews/2 {
		return nil, nil
	}
	r := &samplePass{noise: noiseOf(goodNoises)}
	r.air = findAir(goodThumbnails, angles, c.cellGrid, r.noise)
	if r.air != nil {
		c.flux = newFluxMeter(r.air, goodThumbnails)
	}
	c.record(views, thumbnails)
	e.viewChecker = c
	if r.views, err = e.goodViews(ctx, views); err != nil {
		return nil, err
	}
	brightest := quantile(collect(goodThumbnails, thumbnail.brightest), 0.1)
	if r.air == nil {
		brightest = min(brightest, 0)
	}
	r.finder = newSpikeFinder(r.noise, brightest)
	starved := 0.0
	if r.noise.present {
		starved = min(r.noise.transmissionOf(starvedPhotons), faintestBeam)
	}
	r.history, err = readPixels(ctx, e.Scan, r.views, e.threads, r.finder, starved)
	if err != nil {
		return nil, err
	}
	return r, nil
}

// cropBorder crops the scan and the user's map of bad pixels, and reads the sample again.
func (e *Examination) cropBorder(ctx context.Context, given pixelMap) (pixelMap, *samplePass, error) {
	e.Scan = cropped(e.Scan, e.border)
	e.pose.offset += e.border.axisShift()
	e.axisShift += e.border.axisShift()
	e.mended(ct.FaultShadedBorder, "cropped a border that the beam does not reach: %s (scan.crop)", e.border.describe())
	e.viewChecker = nil
	r, err := e.read(ctx)
	return given.cropped(e.border), r, err
}

// checkRange deals with starved and clipped readings. It reports whether the air's own level is hidden by clipping.
func (e *Examination) checkRange(r *samplePass, classifier *pixelClassifier) (airHidden bool) {
	const leastStarved, zeroPhotons = 0.001, 0.5 // fewer starved rays draw no streaks; a count of zero means under one
	if share := starvedShare(r.history, classifier.pixelMap); share > leastStarved && r.noise.present {
		e.Starved, e.starvedShare = true, share
		if e.Scan.Transmission {
			e.mender.floor = float32(r.noise.transmissionOf(zeroPhotons))
		}
	}
	level, saturated := classifier.saturatedLevel()
	if !saturated {
		return false
	}
	// Air that is clipped below the stated white level says nothing against that level.
	airHidden = level > airTolerance && e.Scan.Transmission && e.settings.Air != config.AirMeasured
	if airHidden {
		e.mender.ceiling = float32(math.Exp(-level) * (1 - clipRounding))
		e.warn(ct.FaultClipping, "the open beam is clipped at %.3g of the white level; those readings are treated as air, but thin edges are lost; use a shorter exposure",
			math.Exp(-level))
	} else {
		e.warn(ct.FaultClipping, "the open beam is clipped (the detector is saturated), so thin edges are lost and the whole part may read too low; use a shorter exposure")
	}
	return airHidden
}

// checkAir has the mender take the level of air, and each view's change of flux, from the line integrals.
func (e *Examination) checkAir(r *samplePass, hidden bool) {
	if r.air == nil || hidden || e.settings.Air == config.AirHeader {
		return
	}
	level, c := 0.0, e.viewChecker
	if r.air.wrong || c.flux.unsteady && !r.air.uneven || e.MeasureAir {
		level = r.air.level
	}
	if r.air.wrong {
		e.mended(ct.FaultAirLevel, "air transmits %.3g of the stated open beam, so the white level was taken from the air in the images (scan.air)", math.Exp(-r.air.level))
	}
	e.MeasureAir = false
	e.mender.offset = func(view int) (float64, error) {
		err := c.check(context.Background(), []int{view}) // which is quick for any view that was chosen
		return level + c.facts(view).flux, err
	}
}

// checkGeometry looks at the sample with its suspect pixels filled in, as they may be faults.
func (e *Examination) checkGeometry(ctx context.Context, r *samplePass) error {
	s, err := readSample(ctx, e.Scan, r.views, e.threads)
	if err != nil {
		return err
	}
	if r.noise.present && !e.Starved {
		e.checkFloor(s.Projections)
	}
	if areSinograms(s.Projections) {
		e.warn(ct.FaultSinograms, "the images look like sinograms, one for each detector row, and not like views; the volume will be wrong. "+
			"Save the data in the order view, row, column, and name that file under images in the scan's description")
		return nil
	}
	e.sideways = sideways(s.Projections, r.noise)
	if _, set := e.settings.TurnDeg.Get(); e.sideways < surelySideways && !set {
		return nil
	}
	var unmasked func() (*sample, error)
	if m := e.mender; slices.Contains(m.pixels.states, suspect) {
		unmasked = func() (*sample, error) {
			masked := m.fills
			defer func() { m.fills = masked }()
			m.fills = fillsFor(m.pixels, bad)
			return readSample(ctx, e.Scan, r.views, e.threads)
		}
	}
	return e.findPose(ctx, s, unmasked)
}

// correctGains measures the gains on the mended images, from more views than the
// sample if those are quick to read.
func (e *Examination) correctGains(ctx context.Context, views []int, sigma float64) (err error) {
	const pixels, mostViews = 1 << 24, 1 << 11
	g := e.Scan.Geometry
	if more := min(pixels/(g.Detector.Columns*g.Detector.Rows), len(g.Angles), mostViews); more > len(views) {
		if views, err = e.goodViews(ctx, load.SpreadViews(g, more)); err != nil {
			return err
		}
	}
	history, err := readPixels(ctx, e.Scan, views, e.threads, nil, 0)
	if err != nil {
		return err
	}
	gains := gainErrors(history, sigma)
	for i, excess := range gains {
		gains[i] = float32(math.Exp(float64(excess)))
	}
	e.mender.gains = gains
	e.mended(ct.FaultRings, "the pixels' gains differ by %.2g%%, which causes rings, so they were corrected; a new flat field would do that better", 100*sigma)
	return nil
}
