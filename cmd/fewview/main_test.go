package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"fewview/customops/xla"
	"fewview/customops/xla/xlatest"
	"fewview/internal/testdata/check"
)

func TestMain(m *testing.M) {
	testscript.Main(quickCompiler{m}, map[string]func(){"fewview": main, "compile-forever": compileForever, "measure-peak": measurePeak})
}

// quickCompiler sets XLA_FLAGS in the test process, whose children inherit them.
// TestMain cannot, because it also runs in each child.
type quickCompiler struct{ *testing.M }

func (m quickCompiler) Run() int {
	xlatest.CompileQuickly()
	return m.M.Run()
}

// optimisedScripts run with XLA's usual compiler, as a user's jobs do. Between them
// they cover both solvers and their gradients. The others compile quickly.
var optimisedScripts = []string{"script-default-solver", "script-demo", "script-doctor"}

func runScripts(t *testing.T, dir string, variables ...string) {
	t.Helper()
	rt := check.Must(xla.Open(t.Context(), xla.Options{Device: xla.CPU}))
	testscript.Run(t, testscript.Params{
		Dir: dir, RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv(xla.PluginVariable, rt.Plugin)
			if !slices.Contains(optimisedScripts, filepath.Base(env.WorkDir)) {
				env.Setenv("XLA_FLAGS", os.Getenv("XLA_FLAGS"))
			}
			for _, name := range variables {
				env.Setenv(name, os.Getenv(name))
			}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// exits STATUS ARGUMENTS... runs fewview and checks how it ends.
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				status := 0
				if failure, ok := errors.AsType[*exec.ExitError](ts.Exec("fewview", args[1:]...)); ok {
					status = failure.ExitCode()
				}
				if strconv.Itoa(status) != args[0] {
					ts.Fatalf("exit status %d, want %s", status, args[0])
				}
			},
		},
	})
}

func TestScripts(t *testing.T) { runScripts(t, "testdata") }

func TestEveryCommandHasAnExample(t *testing.T) {
	for _, command := range (&app{}).root().Commands() {
		if !strings.Contains(command.Example, "fewview "+command.Name()) {
			t.Errorf("%s has no example", command.Name())
		}
	}
}
