package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"fewview/internal/testdata/check"
)

var (
	dottedWord  = regexp.MustCompile(`(?:^|[ ('\x60])([a-z][a-z_]+(?:\.[a-z][a-z_]+)+)\b(?:(?:: |=)([a-z][a-z-]*)(?:$|[,.;\x60]))?`)
	flagWord    = regexp.MustCompile(`--[a-z][a-z_-]*`)
	commandLine = regexp.MustCompile(`fewview ([a-z]+)((?: (?:[A-Z%-]\S*|with|\S*[/.0-9]\S*))*)`)

	fileName      = regexp.MustCompile(`\.(csv|html|json|mat|md|mha|npy|nrrd|png|so|tif|txt|yaml)$`)
	otherPrograms = regexp.MustCompile(`^(numpy\.|sys\.|fewview\.open_hdf|--xla_|--(cpus-per-task|format|hash|no-deps|nodelist|partition|wrap)$)`)
)

// unknownNames returns the keys, values and flags in a text that are not among the promises.
func unknownNames(text string, promised []string) (unknown []string) {
	has := func(prefix, part string) bool {
		return slices.ContainsFunc(promised, func(line string) bool { return strings.HasPrefix(line, prefix) && strings.Contains(line+" ", part) })
	}
	for _, match := range dottedWord.FindAllStringSubmatch(text, -1) {
		key, value := match[1], match[2]
		if strings.HasPrefix(key, "regularizer.parameters.") || fileName.MatchString(key) || otherPrograms.MatchString(key) {
			continue
		}
		isWord := value == "" || value == "true" || value == "false" || value == "auto"
		if !has("yaml ", " "+key+" ") || !isWord && !has("yaml ", " "+key+"="+value+" ") {
			unknown = append(unknown, match[0])
		}
	}
	for _, flag := range flagWord.FindAllString(text, -1) {
		if !has("flag ", " "+flag+" ") && flag != "--help" && !otherPrograms.MatchString(flag) {
			unknown = append(unknown, flag)
		}
	}
	for _, match := range commandLine.FindAllStringSubmatch(text, -1) {
		for _, flag := range flagWord.FindAllString(match[2], -1) {
			if !has("flag fewview "+match[1]+" ", " "+flag+" ") {
				unknown = append(unknown, "fewview "+match[1]+" "+flag)
			}
		}
	}
	return unknown
}

// eachSentence visits the string literals of the program that have several words.
func eachSentence(t *testing.T, visit func(token.Position, string)) {
	t.Helper()
	files := token.NewFileSet()
	check.OK(t, filepath.WalkDir("../..", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			if literal, ok := node.(*ast.BasicLit); ok && literal.Kind == token.STRING && strings.Contains(literal.Value, " ") {
				text, _ := strconv.Unquote(literal.Value) // it has been parsed
				visit(files.Position(literal.Pos()), text)
			}
		}
		return nil
	}))
}

func TestMessagesNameOnlySettingsThatExist(t *testing.T) {
	t.Parallel()
	promised := promises((&app{}).root())
	const wrong = "raise solver.steps, set scan.air: guessed, use --bins, or run fewview learn SCAN --lambda 1"
	if unknown := unknownNames(wrong, promised); len(unknown) != 4 {
		t.Errorf("of the four mistakes in %q, found %q", wrong, unknown)
	}
	flags := 0
	eachSentence(t, func(at token.Position, text string) {
		flags += len(flagWord.FindAllString(text, -1))
		for _, name := range unknownNames(text, promised) {
			t.Errorf("%v: there is no %q", at, name)
		}
	})
	if flags < 100 {
		t.Errorf("the source names only %d flags, so some of it was not read", flags)
	}
}
