package train

import (
	"slices"

	"gonum.org/v1/gonum/floats/scalar"

	"fewview/config"
	"fewview/pipeline/internal/engine"
	"fewview/pipeline/internal/settings"
	"fewview/pipeline/internal/store/saved"
	"fewview/pipeline/learn"
	"fewview/pipeline/solver"
)

// An archive keeps a trainer's finished evaluations in the work folder.
type archive struct {
	folder saved.Folder
	// problems hash the training pairs and settings, once for each of the engine's namings.
	problems []saved.Key
	names    []string
	earlier  map[saved.Key]evaluation
}

// evaluation is the stored format. Its lists hold λ, and then the named parameters as they were declared.
type evaluation struct {
	Weights   []float64 `json:"weights"`
	Loss      float64   `json:"loss"`
	Slopes    []float64 `json:"slopes,omitempty"`
	Misfit    float64   `json:"misfit,omitempty"`
	Roughness float64   `json:"roughness,omitempty"`
}

func newArchive(setup Setup, pairs []Pair, names []string) (archive, error) {
	a := archive{folder: setup.Work, names: names, earlier: saved.All[evaluation](setup.Work)}
	gradient := setup.Gradient
	if gradient.Method == config.MethodAuto {
		gradient.Method = config.MethodAssisted
	}
	for i, naming := range setup.Engine.Algorithm().Namings {
		if a.folder == "" || i > 0 && len(a.earlier) == 0 {
			break
		}
		var problems []engine.Identity
		var data [][]float32
		for _, pair := range pairs {
			id, err := setup.Engine.Identify(naming, pair.Data.Geometry, pair.Window.Padded)
			if err != nil {
				return a, err
			}
			problems = append(problems, id)
			data = append(data, pair.Data.Data)
			if pair.Truth != nil {
				data = append(data, pair.Truth.Data, pair.Mask.Data)
			}
		}
		key, err := saved.NewKey(struct {
			Problems []engine.Identity
			Learn    config.Search
			Gradient string
			HeldOut  bool
		}{problems, setup.Learn.Search, settings.Describe(gradient), setup.heldOut()}, data...)
		if err != nil {
			return a, err
		}
		a.problems = append(a.problems, key)
	}
	return a, nil
}

func keyOf(problem saved.Key, e evaluation) (saved.Key, error) {
	return saved.NewKey(struct {
		Problem saved.Key
		Weights []float64
		Slopes  int
	}{problem, e.Weights, len(e.Slopes)})
}

// get returns a saved evaluation. It allows for rounding in the parameters, since a
// search's first λ differs a little between processors and releases.
func (a archive) get(at solver.Parameters, slopes learn.Slopes) (learn.Point, bool) {
	wanted := engine.Ordered(a.names, at.Lambda, at.Named)
	alike := func(x, y float64) bool { return scalar.EqualWithinRel(x, y, 1e-5) }
	for stored, e := range a.earlier {
		ours := func(problem saved.Key) bool {
			key, err := keyOf(problem, e)
			return err == nil && key == stored
		}
		if len(e.Slopes) != slopeCount(at, slopes) || !slices.EqualFunc(e.Weights, wanted, alike) || !slices.ContainsFunc(a.problems, ours) {
			continue
		}
		point := learn.Point{Parameters: a.parameters(at, e.Weights), Loss: e.Loss, Misfit: e.Misfit, Roughness: e.Roughness}
		if slopes != learn.NoSlopes {
			point.Slopes = new(a.parameters(at, e.Slopes))
		}
		return point, true
	}
	return learn.Point{}, false
}

// parameters is the inverse of [engine.Ordered], for values with the names of like.
func (a archive) parameters(like solver.Parameters, values []float64) solver.Parameters {
	p := solver.Parameters{Lambda: values[0], Named: map[string]float64{}}
	values = values[1:]
	for _, name := range a.names {
		if _, ok := like.Named[name]; ok && len(values) > 0 {
			p.Named[name] = values[0]
			values = values[1:]
		}
	}
	return p
}

func (a archive) put(p learn.Point, slopes learn.Slopes) error {
	if a.folder == "" {
		return nil
	}
	e := evaluation{Weights: engine.Ordered(a.names, p.Lambda, p.Named), Loss: p.Loss, Misfit: p.Misfit, Roughness: p.Roughness}
	if slopes != learn.NoSlopes {
		e.Slopes = engine.Ordered(a.names, p.Slopes.Lambda, p.Slopes.Named)
	}
	key, err := keyOf(a.problems[0], e)
	if err != nil {
		return err
	}
	return saved.Put(a.folder, key, e)
}
