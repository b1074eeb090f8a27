package cluster

import (
	_ "embed"
	"encoding/json"
	"io"
	"path/filepath"
	"strings"
	"text/template"

	"fewview/ct"
	"fewview/formats/atomicfile"
)

//go:embed job.yaml.tmpl
var jobText string

var jobTemplate = template.Must(template.New("job").Funcs(template.FuncMap{
	// A JSON string is a YAML string, whatever it holds.
	"quote": func(text string) (string, error) {
		quoted, err := json.Marshal(text)
		return string(quoted), err
	},
	// Kubernetes expands $(NAME) in arguments, and reads $$ as $.
	"literal": func(text string) string { return strings.ReplaceAll(text, "$", "$$") },
}).Parse(jobText))

// WriteKubernetes writes an Indexed Job that runs the tasks. The claim is
// mounted at the top folder of the plan's path, which must hold every file.
func (p Plan) WriteKubernetes(path string) error {
	if p.Config.Cluster.Image == "" || p.Config.Cluster.VolumeClaim == "" {
		return ct.InputErrorf("a Kubernetes job needs cluster.image and cluster.volume_claim; give them with --set")
	}
	top, _, _ := strings.Cut(strings.TrimPrefix(filepath.ToSlash(p.Path()), "/"), "/")
	return atomicfile.Write(path, func(w io.Writer) error {
		return jobTemplate.Execute(w, struct {
			Plan
			Mount string
		}{p, "/" + top})
	})
}
