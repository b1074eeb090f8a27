package cluster

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"strings"
	"text/template"

	"fewview/config"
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

// defaultKubernetesCPUs fits a common node of 8 CPUs, which reserves some for Kubernetes.
const defaultKubernetesCPUs = 4

var claimName = regexp.MustCompile(`^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$`)

// KubernetesNode checks the settings of a Kubernetes job, and returns what one task may have.
func KubernetesNode(c config.Config) (Node, error) {
	if c.Cluster.Image == "" || c.Cluster.VolumeClaim == "" {
		return Node{}, ct.InputErrorf("a Kubernetes job needs cluster.image and cluster.volume_claim; give them with --set")
	}
	if !claimName.MatchString(c.Cluster.VolumeClaim) {
		return Node{}, ct.InputErrorf("cluster.volume_claim: %q is not a Kubernetes name; use lower-case letters, digits, - and .", c.Cluster.VolumeClaim)
	}
	return Node{CPUs: c.Threads.Or(defaultKubernetesCPUs)}, nil
}

// WriteKubernetes writes an Indexed Job that runs the tasks. The claim is
// mounted at the top folder of the plan's path; the notes name files outside it.
func (p Plan) WriteKubernetes(path string, needs Resources) (notes []string, err error) {
	top, _, _ := strings.Cut(strings.TrimPrefix(filepath.ToSlash(p.Path()), "/"), "/")
	mount := "/" + top
	variants, err := p.Config.Variants()
	if err != nil {
		return nil, err
	}
	var inputs []string
	for _, v := range variants {
		inputs = union(inputs, v.Config.Inputs())
	}
	for _, file := range inputs {
		if !strings.HasPrefix(file+"/", mount+"/") {
			notes = append(notes, fmt.Sprintf("the job mounts only %s, so its tasks will not see %s; add a volume for it to %s", mount, file, path))
		}
	}
	return notes, atomicfile.Write(path, func(w io.Writer) error {
		return jobTemplate.Execute(w, struct {
			Plan
			Name, Mount string
			Needs       Resources
			Mebibytes   int64
		}{
			Plan: p, Mount: mount, Needs: needs,
			// A Job cannot be changed, so another plan needs another name.
			Name:      "fewview-" + shortHash(fmt.Sprint(needs, string(p.Config.YAML()))),
			Mebibytes: int64((needs.Memory + mebibyte - 1) / mebibyte),
		})
	})
}
