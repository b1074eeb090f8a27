// Package kubernetes_test checks fewview's Job against Kubernetes' own types.
// It is a module of its own, so that fewview does not depend on them.
package kubernetes_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	batch "k8s.io/api/batch/v1"
	"k8s.io/apimachinery/pkg/util/validation"
	"sigs.k8s.io/json"
	"sigs.k8s.io/yaml"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fewview(t *testing.T, dir string, arguments ...string) {
	t.Helper()
	program, err := filepath.Abs("../../bin/fewview")
	must(t, err)
	command := exec.CommandContext(t.Context(), program, arguments...)
	command.Dir = dir
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("fewview %s: %v\n%s", arguments, err, output)
	}
}

// planJob decodes the manifest as the API server does, refusing unknown and repeated fields.
func planJob(t *testing.T, dir string, arguments ...string) (job batch.Job) {
	t.Helper()
	const common = "plan scan --lambda 0.01 --set solver.iterations=2 --set slabs.slices=6 --set cluster.image=fewview:1 --set cluster.volume_claim=scans --kubernetes job.yaml"
	fewview(t, dir, append(strings.Fields(common), arguments...)...)
	text, err := os.ReadFile(filepath.Join(dir, "job.yaml"))
	must(t, err)
	text, err = yaml.YAMLToJSONStrict(text)
	must(t, err)
	strict, err := json.UnmarshalStrict(text, &job)
	if err != nil || len(strict) > 0 {
		t.Fatal(err, strict)
	}
	return job
}

func TestTheJobIsOneThatKubernetesTakes(t *testing.T) {
	dir := t.TempDir()
	fewview(t, dir, "simulate", "-o", "scan", "--size", "16", "--views", "8")
	job := planJob(t, dir, "--work-dir", `work: "$(HOME)" #1`, "-o", "first.npy", "--threads", "3", "--memory-limit", "2GiB")

	// The host name of a pod is the job's name and an index.
	if faults := validation.IsDNS1123Label(job.Name + "-99999"); job.Name == "" || len(faults) > 0 {
		t.Errorf("the name %q will not do: %v", job.Name, faults)
	}
	if job.GroupVersionKind() != batch.SchemeGroupVersion.WithKind("Job") || *job.Spec.CompletionMode != batch.IndexedCompletion || *job.Spec.Completions != 2 {
		t.Errorf("it is not an indexed job of 2 tasks: %+v", job)
	}
	container := job.Spec.Template.Spec.Containers[0]
	requests, limits := container.Resources.Requests, container.Resources.Limits
	if bytes := requests.Memory().Value(); bytes < 100<<20 || bytes > 2<<30 || bytes != limits.Memory().Value() || requests.Cpu().Value() != 3 || len(limits) != 2 {
		t.Errorf("it requests %v, within %v", requests, limits)
	}

	second := planJob(t, dir, "--work-dir", `work: "$(HOME)" #1`, "-o", "second.npy", "--lambda", "1")
	if second.Name == job.Name {
		t.Errorf("two plans are both named %s", job.Name)
	}

	// The first job's pods still run the first plan.
	for _, index := range []string{"0", "1"} {
		arguments := slices.Clone(container.Command[1:])
		for i := range arguments {
			arguments[i] = strings.NewReplacer("$$", "$", "$(JOB_COMPLETION_INDEX)", index).Replace(arguments[i])
		}
		fewview(t, "/", arguments...)
	}
	fewview(t, dir, "merge", `work: "$(HOME)" #1`, "--for", "first.npy")
}
