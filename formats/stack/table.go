package stack

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"fewview/formats/internal/table"
	"fewview/formats/internal/text"
)

var (
	angleHeading = regexp.MustCompile(`(?i)angle|theta|deg|°|(^|[^a-z])rad(ians?)?($|[^a-z])`)
	inRadians    = regexp.MustCompile(`(?i)(^|[^a-z])rad(ians?)?($|[^a-z])`)
	inDegrees    = regexp.MustCompile(`(?i)(^|[^a-z])deg(rees?)?($|[^a-z])|°`)
)

// parseFile reads the angles from one column of a table, or from its only row.
func (a Angles) parseFile(content string) ([]float64, error) {
	t, err := table.Parse(content, a.Column)
	if errors.Is(err, table.ErrEmpty) {
		return nil, errors.New("it lists no angles; write one number on each line")
	} else if err != nil {
		return nil, err
	}
	column := 0
	if a.Column != "" {
		column = t.Find(a.Column)
	} else if t.Width() > 1 {
		column = t.FindFunc(angleHeading.MatchString)
	}
	if column < 0 {
		return nil, fmt.Errorf("%s; set angles.column to the heading of the angles, or to their column's number from 1", outline(t))
	}
	if len(t.Headings) == t.Width() {
		if heading := t.Headings[column]; a.Radians && inDegrees.MatchString(heading) || !a.Radians && inRadians.MatchString(heading) {
			return nil, fmt.Errorf("the heading %s names another unit than angles.unit; make them agree", text.Quote(heading))
		}
	}
	numbers, err := t.Numbers(column)
	if err != nil {
		return nil, err
	}
	return numbers[0], nil
}

func outline(t table.Table) string {
	return fmt.Sprintf("it has %d columns, headed %s", t.Width(), text.Quote(strings.Join(t.Headings, ", ")))
}
