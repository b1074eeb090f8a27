package config

import (
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"fewview/internal/testdata/check"
)

const shortDescription = `beam: cone
source_to_axis_mm: 100
source_to_detector_mm: 400
detector: {pitch_mm: 0.2}
angles: {file: angles.csv, column: 2}
images: views/p_*.tif
values: counts
`

func TestDescriptionPathsAreRelativeToItsFile(t *testing.T) {
	path := saveYAML(t, shortDescription+"flats: /data/flats\n")
	got, err := LoadDescription(path)
	want := Description{
		Version: 1, Beam: BeamCone, SourceToAxisMM: 100, SourceToDetectorMM: 400, Detector: DescriptionDetector{PitchMM: 0.2},
		Angles: DescriptionAngles{File: filepath.Join(filepath.Dir(path), "angles.csv"), Column: "2", Unit: "degrees"},
		Images: filepath.Join(filepath.Dir(path), "views/p_*.tif"), Values: "counts", Flats: "/data/flats",
	}
	if err != nil || got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

func TestDescriptionFaultsNameTheirKey(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{"values: counts", "", "values: it is missing"},
		{"detector: {pitch_mm: 0.2}", "", "detector.pitch_mm: it is missing"},
		{"source_to_axis_mm: 100", "", "source_to_axis_mm: a cone beam needs"},
		{"400", "40", "source_to_detector_mm"},
		{"images", "image", "did you mean images?"},
		{"column: 2", "unit: rad", "angles.unit"},
		{"beam", "version: 2\nbeam", "upgrade fewview"},
	} {
		_, err := LoadDescription(saveYAML(t, strings.Replace(shortDescription, c.from, c.to, 1)))
		wantFault(t, err, c.want)
	}
}

func TestTheManualShowsAWorkingDescriptionAndEveryKey(t *testing.T) {
	manual := check.Read(t, "../docs/reference/formats.md")
	_, example, _ := strings.Cut(string(manual), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	if _, err := LoadDescription(saveYAML(t, example)); err != nil {
		t.Error(err)
	}
	for _, k := range rootOf(reflect.TypeFor[Description]()).descendants() {
		if !k.isSection() && !strings.Contains(string(manual), "`"+k.path+"`") {
			t.Errorf("docs/reference/formats.md lacks %s", k.path)
		}
	}
}
