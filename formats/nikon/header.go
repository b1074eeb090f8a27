package nikon

import (
	"errors"

	"fewview/formats/internal/ini"
)

const mainSection = "XTekCT"

// header is the keys of a .xtekct file. A key is taken from [XTekCT] if it is there.
type header struct {
	ini.Section
	file *ini.File
}

func parseHeader(content string) (*header, error) {
	file := ini.Parse(content)
	if !file.Has(mainSection) {
		return nil, errors.New("it has no [XTekCT] section; name the header that the scanner wrote")
	}
	h := &header{file.Section(mainSection).OrElsewhere(), file}
	return h, h.Stray()
}
