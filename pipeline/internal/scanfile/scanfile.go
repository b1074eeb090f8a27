// Package scanfile picks the reader for a command's SCAN argument.
package scanfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"fewview/ct"
	"fewview/formats/htc"
	"fewview/formats/nikon"
)

const kinds = "a .xtekct file or its folder, an HTC .mat file, or a YAML file that describes the scan"

// Open opens a Nikon header or its folder, an HTC file, or a YAML description.
// Every fault of the files is a [ct.InputError].
func Open(path string) (*ct.Scan, error) {
	info, err := os.Stat(path)
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, ct.InputErrorf("cannot open the scan %q: %w; name %s", path, e.Err, kinds)
	}
	switch extension := strings.ToLower(filepath.Ext(path)); {
	case info.IsDir(), extension == ".xtekct":
		return nikon.Open(path)
	case extension == ".mat":
		return htc.Open(path)
	case extension == ".yaml", extension == ".yml":
		return openDescription(path)
	case extension == ".tif", extension == ".tiff", extension == ".npy":
		return nil, ct.InputErrorf("%s holds images but no geometry; name %s (see docs/formats.md)", path, kinds)
	}
	return nil, ct.InputErrorf("%s is not a known kind of scan; name %s", path, kinds)
}
