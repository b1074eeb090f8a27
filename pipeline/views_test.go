package pipeline_test

import (
	"cmp"
	"flag"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/config"
	"fewview/ct"
	"fewview/ct/phantom"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
)

// defaultJob leaves the solver's settings to the job.
func defaultJob(sets ...string) pipeline.Job {
	return pipeline.Job{Config: check.Must(config.Default().With(sets...))}
}

const barDensity = 0.1

var inVolume = flag.Bool("pores-in-volume", false, "check the predicted pore on cone-beam scans at two doses, which takes minutes")

// porousBar returns pores from 0.8 to 5.6 voxels across, in rising order, and a
// dense scan of a bar that holds them. Its voxels are 0.25 mm.
func porousBar(volume bool, photons float64, seed uint64) (phantom.Phantom, *ct.Scan) {
	g := ct.Geometry{Beam: ct.Fan, SourceToAxis: 200, SourceToDetector: 800, Detector: ct.Detector{Columns: 160, Rows: 1, ColumnPitch: 1, RowPitch: 1}}
	count, height, apart := 110, 0.0, 2.2
	if volume {
		g.Beam, g.Detector.Columns, g.Detector.Rows = ct.Cone, 80, 32
		count, height, apart = 200, 4.4, 1.45
	}
	g.Angles = check.FullTurn(240)
	radius := 0.11 * float64(g.Detector.Columns)
	bar := phantom.Solid{Shape: phantom.Cylinder, HalfSize: r3.Vec{X: radius, Y: radius, Z: 3.2}, Density: barDensity}
	var pores phantom.Phantom
	for random := rand.New(rand.NewPCG(seed, 7)); len(pores) < count; {
		centre := r3.Vec{X: radius * (2*random.Float64() - 1), Y: radius * (2*random.Float64() - 1), Z: height * (random.Float64() - 0.5)}
		near := func(p phantom.Solid) bool { return r3.Norm(r3.Sub(p.Centre, centre)) < apart }
		if math.Hypot(centre.X, centre.Y) < radius-1.3 && !slices.ContainsFunc(pores, near) {
			pores = append(pores, phantom.Ball(centre, 0.1*math.Pow(7, float64(len(pores))/float64(count)), -barDensity))
		}
	}
	return pores, append(phantom.Phantom{bar}, pores...).Scan("bar", g, photons, seed)
}

// smallestFound is the middle diameter of the first 20 pores in a row, by size, of which a volume shows 18.
func smallestFound(pores phantom.Phantom, v *ct.Volume) float64 {
	g, found := v.Grid, make([]int, len(pores))
	for i, value := range v.Data {
		at := r3.Vec{X: g.X(float64(i % g.NX)), Y: g.Y(float64(i / g.NX % g.NY)), Z: g.Z(float64(i / g.NX / g.NY))}
		if value >= barDensity/2 {
			continue
		}
		if k := slices.IndexFunc(pores, func(p phantom.Solid) bool { return r3.Norm(r3.Sub(at, p.Centre)) < max(p.HalfSize.X, g.Voxel) }); k >= 0 {
			found[k] = 1
		}
	}
	for first := range len(pores) - 20 {
		if sum := len(slices.DeleteFunc(slices.Clone(found[first:first+20]), func(f int) bool { return f == 0 })); sum >= 18 {
			return 2 * pores[first+10].HalfSize.X
		}
	}
	return math.Inf(1)
}

func TestViewsPredictsThePoresThatAreReallyFound(t *testing.T) {
	if *inVolume {
		checkPrediction(t, 3000, 2)
	}
	checkPrediction(t, 20000, 1)
}

func checkPrediction(t *testing.T, photons float64, seed uint64) {
	t.Helper()
	pores, scan := porousBar(*inVolume, photons, seed)
	folder := t.TempDir()
	job := defaultJob("views.counts=[41, 21]", "pores.count=120", "views.max_error=0.5", "output="+folder)
	job.Scans = []*ct.Scan{scan}
	advice := check.Must(job.Views(t.Context()))
	few, more := advice.Counts[0], advice.Counts[1]
	if few.Views != 21 || more.RelativeError >= few.RelativeError || poreMM(more.PoreTest) >= poreMM(few.PoreTest) {
		t.Errorf("more views must lower the error and the pore: %+v, then %+v", few, more)
	}
	model := check.Must(config.LoadModel(filepath.Join(folder, "model.yaml")))
	if advice.Recommended != 21 || !advice.GoalMet || model.Views != 21 || model.Lambda != few.Lambda || *advice.Lambda != few.Lambda || len(advice.Angles) != 21 {
		t.Errorf("the advice is %+v with the model %+v, want that of 21 views", advice, model)
	}
	for _, count := range advice.Counts {
		job := defaultJob("pores.count=120")
		job.Scans, job.Model, job.Config.Scan.Views = []*ct.Scan{scan}, count.Model, config.Set(count.Views)
		job.Config.Pores.Check = count.Views == 41
		result := check.Must(job.Reconstruct(t.Context()))
		really := smallestFound(pores, result.Volume)
		t.Logf("%g photons, %d views: predicted %v, or %v from these views alone; really %.3g mm", photons, count.Views, count.PoreTest, result.Pores, really)
		check.Close(t, "the predicted smallest pore", poreMM(count.PoreTest), really, 0.25)
		if job.Config.Pores.Check {
			check.Close(t, "the smallest pore from the few views alone", poreMM(*result.Pores), really, 0.25)
		} else if result.Pores != nil {
			t.Error("pores were tested unasked")
		}
	}
}

func poreMM(test pipeline.PoreTest) float64 { return *cmp.Or(test.SmallestMM, new(math.Inf(1))) }

var oneSlice = []string{"simulate.beam=fan", "simulate.rows=1", "simulate.columns=96", "simulate.views=240"}

func TestViewsSaysWhatItCannotDo(t *testing.T) {
	views := func(sets ...string) (*pipeline.ViewsResult, error) {
		return defaultJob(slices.Concat(oneSlice, sets)...).Views(t.Context())
	}
	_, err := views("views.counts=[500]")
	check.Refused(t, err, "views.counts", "240")
	_, err = views("simulate.views=20")
	check.Refused(t, err, "dense scan")
	_, err = views("scan.views=20")
	check.Refused(t, err, "scan.views", "--counts")

	advice := check.Must(views("simulate.columns=8", "views.counts=[8]", "views.pore_mm=0.1", "learn.max_solves=1"))
	if advice.GoalMet || advice.Recommended != 8 || advice.Counts[0].SmallestMM != nil {
		t.Errorf("a part with no room for pores gave %+v", advice)
	}
	for _, text := range []string{"no count gives", "too little solid material", "odd number such as 9"} {
		if !warns(advice.Result, text) {
			t.Errorf("no warning of %q in %q", text, advice.Warnings)
		}
	}
}

func TestThePoresLossFindsSmallerPores(t *testing.T) {
	with := func(loss string) *pipeline.ViewsResult {
		sets := []string{"simulate.phantom=cylinder", "simulate.photons=10000", "views.counts=[31]", "pores.count=150", "learn.loss=" + loss}
		return check.Must(defaultJob(slices.Concat(oneSlice, sets)...).Views(t.Context()))
	}
	plain, favouring := with("truth"), with("pores")
	a, b := plain.Counts[0], favouring.Counts[0]
	t.Logf("λ %.3g and %.3g, error %.4f and %.4f, pore %v and %v", a.Lambda, b.Lambda, a.RelativeError, b.RelativeError, a.PoreTest, b.PoreTest)
	if favouring.LossKind != config.LossPores || b.Lambda >= a.Lambda || poreMM(b.PoreTest) >= poreMM(a.PoreTest) || b.RelativeError > 1.3*a.RelativeError {
		t.Errorf("the pores loss gave %+v, and the truth loss %+v", b, a)
	}
}

func TestTGVBeatsTVOnADensityGradient(t *testing.T) {
	learned := func(kind string) *pipeline.Result {
		sets := []string{"simulate.phantom=graded", "simulate.columns=64", "simulate.views=21", "simulate.truth=phantom", "learn.search=lbfgs", "learn.max_solves=8", "regularizer.kind=" + kind}
		return check.Must(defaultJob(slices.Concat(oneSlice, sets)...).Learn(t.Context()))
	}
	tv, tgv := learned("tv"), learned("tgv")
	if *tgv.RelativeError > 0.95**tv.RelativeError || tgv.Parameters["weight_second"] == 3 {
		t.Errorf("TGV's error is %.4f with %v, and TV's %.4f", *tgv.RelativeError, tgv.Parameters, *tv.RelativeError)
	}
}
