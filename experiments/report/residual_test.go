package report

import (
	"image"
	"strings"
	"testing"

	"fewview/ct"
)

func TestThePageShowsNotesFaultsAndTheResidual(t *testing.T) {
	for name, c := range map[string]struct{ columns, pictures int }{"a panel": {2, 2}, "one row": {4, 1}} {
		page := read(t, writePage(t, Page{
			Notes: []string{"<b>mended</b>"}, FaultMap: image.NewGray(image.Rect(0, 0, 4, 4)),
			Residual: &ct.Residual{Relative: 0.034, Views: []int{3, 1}, ByView: []float64{0.1, 0.2}, ByPixel: []float32{0, 1, -1, 0}, Columns: c.columns},
		}))
		if !strings.Contains(page, "&lt;b&gt;mended") || !strings.Contains(page, "3.4% of the data") {
			t.Errorf("%s: the page lacks the note or the residual", name)
		}
		if pictures, all := strings.Count(page, "data:image/png"), strings.Count(page, "<img"); pictures != c.pictures || all != 3 {
			t.Errorf("%s: the page has %d pictures among %d images", name, pictures, all)
		}
	}
}

func TestTheResidualsSignGivesItsColour(t *testing.T) {
	picture, limit := residualPicture([]float32{0, 0.5, -0.5, 0}, 2)
	zero, above, below := picture.NRGBAAt(0, 0), picture.NRGBAAt(1, 0), picture.NRGBAAt(0, 1)
	if limit != 0.5 || zero.R != 255 || zero.B != 255 || above.R <= above.B || below.B <= below.R {
		t.Errorf("got %v, %v and %v, up to %g", zero, above, below, limit)
	}
}
