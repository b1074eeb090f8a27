package stack

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"fewview/ct"
	"fewview/formats/internal/table"
	"fewview/formats/internal/text"
	"fewview/formats/internal/views"
)

// Angles gives the angle of each image, by exactly one of Step, Arc and File.
type Angles struct {
	// Start is added to every angle.
	Start float64
	// Step is the turn from one image to the next.
	Step float64
	// Arc is the number of images times the step: 360 for a full turn whose
	// last image stops one step short of the first.
	Arc float64
	// File is a text or CSV file with a row for each image.
	File string
	// Column picks a column of File, by its heading or its number from 1.
	Column string
	// Count, unless zero, is how many images there must be.
	Count int
	// Radians says that Start, Step, Arc and File are in radians, not degrees.
	Radians bool
	// Reverse negates every angle, for a stage that turns the other way.
	Reverse bool
}

func (a Angles) check() error {
	given := slices.DeleteFunc([]bool{a.Step != 0, a.Arc != 0, a.File != ""}, func(set bool) bool { return !set })
	switch {
	case len(given) != 1:
		return ct.InputErrorf("give exactly one of angles.step, angles.arc and angles.file")
	case a.Column != "" && a.File == "":
		return ct.InputErrorf("angles.column picks a column of angles.file; set angles.file, or remove angles.column")
	}
	return nil
}

// degrees lists the angles of n images, or of as many as the file has.
func (a Angles) degrees(n int) (angles []float64, err error) {
	if a.File != "" {
		if angles, err = text.Parse(a.File, table.MaxBytes, a.parseFile); err != nil {
			return nil, err
		}
	} else {
		for k := range n {
			angles = append(angles, float64(k)*a.Step+float64(k)*a.Arc/float64(n))
		}
	}
	for k := range angles {
		angles[k] += a.Start
		if a.Radians {
			angles[k] *= 180 / math.Pi
		}
		if a.Reverse {
			angles[k] = 0 - angles[k] // which is never −0
		}
	}
	return angles, nil
}

// setAngles gives each of n images its angle.
func (d Description) setAngles(scan *ct.Scan, n int) error {
	angles := slices.Clone(d.Geometry.Angles)
	scan.AngleSource = "the description's list"
	if len(angles) > 0 && d.Angles != (Angles{}) {
		return ct.InputErrorf("the geometry lists angles and the description gives others; keep one")
	}
	if len(angles) == 0 {
		err := d.Angles.check()
		if err == nil {
			angles, err = d.Angles.degrees(n)
		}
		if err != nil {
			return err
		}
		scan.AngleSource = "the description's range"
	}
	if d.Angles.File != "" {
		scan.AngleSource = filepath.Base(d.Angles.File)
		scan.Files = append(scan.Files, d.Angles.File)
	}
	if count := d.Angles.Count; count != 0 && count != n {
		return ct.InputErrorf("angles.count is %d, but %s holds %d views; look for missing images, and order the data by view, row and column", count, d.Images, n)
	}
	if d.Angles.Arc != 0 && d.Angles.Count == 0 && n > 20 && (n%10 == 1 || n%32 == 1) { // one more than a round number
		views.Warnf(scan, "angles.arc is divided into %d steps, one for each image; if the last image is at the arc's end, give angles.step instead, and otherwise confirm with angles.count", n)
	}
	if len(angles) != n {
		return ct.InputErrorf("%s has %d angles, but %s holds %d views; give one angle for each, and order the data by view, row and column", scan.AngleSource, len(angles), d.Images, n)
	}
	scan.Geometry.Angles = angles
	if doubt := unitDoubt(angles, d.Angles.Radians); doubt != "" {
		views.Warnf(scan, "%s; check angles.unit", doubt)
	}
	return nil
}

// unitDoubt says why the angles look like another unit's, or returns "".
func unitDoubt(degrees []float64, radians bool) string {
	switch span := slices.Max(degrees) - slices.Min(degrees); {
	case !radians && len(degrees) > 2 && span < 7:
		return fmt.Sprintf("the angles span only %.3g°, so they may be radians that are read as degrees", span)
	case radians && span > 8*360:
		return fmt.Sprintf("the angles span %.0f turns, so they may be degrees that are read as radians", span/360)
	}
	return ""
}
