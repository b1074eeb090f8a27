// Package regularizer holds the regularizers that an experiment can name, and
// lets a program add its own with [Register].
//
// Names joined by "+" make a sum, such as "tv+l1". Package regularizertest
// has the checks that every regularizer should pass.
package regularizer

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/ct"
	"fewview/graph"
)

// A Kind makes a regularizer for one graph.
type Kind func(Setting) graph.Regularizer

// Setting is what a [Kind] has to work with.
type Setting struct {
	graph.Space
	// Parameter declares a positive scalar beside λ, and returns its node. The
	// user may set it under regularizer.parameters, or have it learned.
	Parameter func(name string, initial float64) *mlx.Node
}

var registry = struct {
	sync.RWMutex
	kinds map[string]Kind
}{kinds: map[string]Kind{
	"tv":             newTV,
	"anisotropic-tv": newAnisotropicTV,
	"huber-tv":       newHuberTV,
	"tgv":            newTGV,
	"l1":             newL1,
	"shearlet":       newShearlet,
}}

var validName = regexp.MustCompile(`^[a-z][a-z0-9-]*$`)

// Register makes a kind available to regularizer.kind. It panics if the name is
// taken, or is not made of lower-case letters, digits and hyphens.
func Register(name string, kind Kind) {
	registry.Lock()
	defer registry.Unlock()
	if _, taken := registry.kinds[name]; taken || !validName.MatchString(name) {
		panic(fmt.Sprintf("regularizer: the name %q is taken or malformed", name))
	}
	registry.kinds[name] = kind
}

// Names lists the registered kinds in order.
func Names() []string {
	registry.RLock()
	defer registry.RUnlock()
	return slices.Sorted(maps.Keys(registry.kinds))
}

// Lookup returns the kind, or the sum of kinds, with the given name.
func Lookup(name string) (Kind, error) {
	var terms []namedKind
	for part := range strings.SplitSeq(name, "+") {
		part = strings.ToLower(strings.TrimSpace(part))
		registry.RLock()
		kind := registry.kinds[part]
		registry.RUnlock()
		if kind == nil {
			return nil, ct.InputErrorf("regularizer.kind: there is no %q; use %s, or a sum such as tv+l1", part, strings.Join(Names(), ", "))
		}
		if slices.ContainsFunc(terms, func(t namedKind) bool { return t.name == part }) {
			return nil, ct.InputErrorf("regularizer.kind: %q names %s twice; name it once and raise its weight", name, part)
		}
		terms = append(terms, namedKind{part, kind})
	}
	if len(terms) == 1 {
		return terms[0].kind, nil
	}
	return func(s Setting) graph.Regularizer { return newSum(s, terms) }, nil
}
