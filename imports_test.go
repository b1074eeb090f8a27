package fewview_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// mayImport gives the layers below each layer, as docs/internals/architecture.md has them.
var mayImport = map[string][]string{
	"cmd":         {"experiments", "pipeline", "graph", "customops", "formats", "ct", "config", "internal"},
	"experiments": {"pipeline", "graph", "customops", "formats", "ct", "config", "internal"},
	"pipeline":    {"graph", "customops", "formats", "ct", "config", "internal"},
	"graph":       {"customops", "ct"},
	"customops":   {"ct"},
	"formats":     {"ct"},
	"ct":          {},
	"config":      {},
	"internal":    {},
}

// stages orders the packages under pipeline. Each may import only those after it.
var stages = strings.Fields(`pipeline study volume train engine plan score truth scan/open scan settings settings/algorithm window pores
	learn solver tape scan/examine scan/align scan/silhouette fdk scan/load store/saved store/statefile
	exec/penalty exec/flow exec/device exec/tile host remark`)

// stageOf is the place of a package among the stages, or −1.
func stageOf(folder string) int {
	return slices.Index(stages, strings.TrimPrefix(strings.TrimPrefix(folder, "pipeline/"), "internal/"))
}

func TestImportsRunDownTheLayers(t *testing.T) {
	const shared = "internal/testdata/check"
	for layer, below := range mayImport {
		err := filepath.WalkDir(layer, func(path string, _ fs.DirEntry, err error) error {
			if err != nil || !strings.HasSuffix(path, ".go") {
				return err
			}
			file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
			if err != nil {
				return err
			}
			forTests := strings.Contains(path, "/testdata/") || strings.HasSuffix(path, "_test.go")
			for _, spec := range file.Imports {
				imported, _ := strconv.Unquote(spec.Path.Value)
				// The tests of every layer share package check, and it builds on ct.
				if imported == "fewview/"+shared && strings.HasSuffix(path, "_test.go") || filepath.Dir(path) == shared && imported == "fewview/ct" {
					continue
				}
				rest, ours := strings.CutPrefix(imported, "fewview/")
				if target, _, _ := strings.Cut(rest, "/"); ours && target != layer && !slices.Contains(below, target) {
					t.Errorf("%s imports %s, which is not below %s", path, imported, layer)
				}
				own := stageOf(filepath.Dir(path))
				if layer == "pipeline" && !forTests && (own < 0 || ours && strings.HasPrefix(rest, layer) && stageOf(rest) <= own) {
					t.Errorf("%s imports %s, against the order of the stages", path, imported)
				}
				if ours && strings.Contains(rest, "/testdata/") && !forTests {
					t.Errorf("%s imports %s, which is only for tests", path, imported)
				}
				if imported == "github.com/gomlx/gomlx/pkg/core/graph" && (spec.Name == nil || spec.Name.Name != "mlx") {
					t.Errorf("%s must import GoMLX's graph package as mlx", path)
				}
			}
			return nil
		})
		if err != nil {
			t.Error(err)
		}
	}
}
