// Package open opens a command's SCAN argument. Importing it registers every
// scan format that the program reads.
package open

import (
	"fewview/ct"
	"fewview/formats"

	// Each of these registers a scan format.
	_ "fewview/formats/htc"
	_ "fewview/formats/nikon"
	_ "fewview/formats/phoenix"
	_ "fewview/formats/rxsolutions"
	_ "fewview/formats/skyscan"
	_ "fewview/formats/zeiss"
)

// Scan opens a scanner's file or folder, or a YAML description. Every fault of
// the files is a [ct.InputError].
func Scan(path string) (*ct.Scan, error) { return formats.OpenScan(path) }
