package rxsolutions

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/spatial/r3"

	"fewview/ct"
	"fewview/formats/internal/table"
	"fewview/formats/internal/views"
)

const degree = math.Pi / 180

// pose is one view's source and panel. Lengths are in mm and angles in radians.
type pose struct {
	line  int
	image string

	angle, sourceHeight            float64
	sourceToAxis, sourceToDetector float64
	// right and up are the offset of the panel's centre from the ray through the axis.
	right, up     float64
	width, height float64
	// roll turns the panel in its plane. lean tips its top away from the source, and slant its right edge.
	roll, lean, slant float64
}

var axisHeadings = regexp.MustCompile(`(?i)^\W*x\W+y\W+z\W`)

// parsePoses reads rows of an image's path and four points: the source, the panel's
// centre, and the middles of its top and right edges. The axis is y.
func parsePoses(content string) ([]pose, error) {
	const numbers = 12
	t, err := table.ParseBelow(content, axisHeadings)
	if err != nil {
		return nil, err
	}
	if t.Width() < 1+numbers {
		return nil, fmt.Errorf("line %d has %d columns, but the %s of an RX Solutions scan has an image and %d numbers; name that file, or a YAML file that describes the scan",
			t.Rows[0].Line, t.Width(), headerName, numbers)
	}
	columns, err := t.Numbers(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12)
	if err != nil {
		return nil, err
	}
	poses := make([]pose, len(t.Rows))
	for i, row := range t.Rows {
		point := func(k int) r3.Vec { return r3.Vec{X: columns[3*k][i], Y: columns[3*k+1][i], Z: columns[3*k+2][i]} }
		p, upright := newPose(point(0), point(1), point(2), point(3))
		if !upright {
			return nil, fmt.Errorf("line %d: the panel does not face the source with Imager Top up and Imager Right to the right; describe such a scan in YAML", row.Line)
		}
		p.line = row.Line
		p.image = row.Cells[0][strings.LastIndexAny(row.Cells[0], `/\`)+1:]
		if i > 0 { // with no jump where the turn passes 180°
			p.angle = poses[i-1].angle + math.Remainder(p.angle-poses[i-1].angle, 2*math.Pi)
		}
		poses[i] = p
	}
	return poses, nil
}

func newPose(source, centre, top, right r3.Vec) (p pose, upright bool) {
	p = pose{angle: math.Atan2(source.X, source.Z), sourceHeight: source.Y, sourceToAxis: math.Hypot(source.X, source.Z)}
	sin, cos := math.Sincos(p.angle)
	across, beam := r3.Vec{X: cos, Z: -sin}, r3.Vec{X: -sin, Z: -cos}
	toCentre, toTop, toRight := r3.Sub(centre, source), r3.Sub(top, centre), r3.Sub(right, centre)
	p.sourceToDetector = r3.Dot(toCentre, beam)
	p.right, p.up = r3.Dot(toCentre, across), toCentre.Y
	p.width, p.height = 2*r3.Norm(toRight), 2*r3.Norm(toTop)
	toTop, toRight = r3.Unit(toTop), r3.Unit(toRight)
	p.roll = -math.Asin(toRight.Y)
	p.lean, p.slant = math.Asin(r3.Dot(toTop, beam)), math.Asin(r3.Dot(toRight, beam))
	return p, toTop.Y > math.Sqrt2/2 && r3.Dot(toRight, across) > math.Sqrt2/2
}

// measures lists all but the angle, for what treats them alike.
func (p *pose) measures() []*float64 {
	return []*float64{&p.sourceHeight, &p.sourceToAxis, &p.sourceToDetector, &p.right, &p.up, &p.width, &p.height, &p.roll, &p.lean, &p.slant}
}

// median returns the pose with the median of each measure.
func median(poses []pose) (usual pose) {
	values := make([]float64, len(poses))
	for k, measure := range usual.measures() {
		for i := range poses {
			values[i] = *poses[i].measures()[k]
		}
		slices.Sort(values)
		*measure = values[len(values)/2]
	}
	return usual
}

// describe sets the scan's geometry to the usual pose, and returns how far each view is from it.
func describe(scan *ct.Scan, poses []pose, columns, rows int) ([]views.Shift, error) {
	usual := median(poses)
	g := &scan.Geometry
	*g = ct.Geometry{Beam: ct.Cone, SourceToAxis: usual.sourceToAxis, SourceToDetector: usual.sourceToDetector}
	d := ct.Detector{Columns: columns, Rows: rows, ColumnPitch: usual.width / float64(columns), RowPitch: usual.height / float64(rows), Roll: usual.roll / degree}
	offsets := func(p pose) (axis, row float64) {
		axis, row = d.Pixel(-p.right, -p.up)
		return axis - d.AxisColumn(), row - d.CentralRow()
	}
	g.Detector = d
	g.Detector.AxisOffset, g.Detector.RowOffset = offsets(usual)
	shifts := make([]views.Shift, len(poses))
	for i, p := range poses {
		g.Angles = append(g.Angles, p.angle/degree)
		axis, row := offsets(p)
		shifts[i] = views.Shift{Columns: g.Detector.AxisOffset - axis, Rows: g.Detector.RowOffset - row}
	}
	if err := g.Validate(); err != nil {
		return nil, err
	}
	if err := checkCircle(*g, usual, poses); err != nil {
		return nil, err
	}
	warnOfTilt(scan, usual)
	scan.Unconfirmed.Axis = true
	scan.Keys = []string{
		fmt.Sprintf("source = %.6g mm from the axis, at y = %.6g mm", usual.sourceToAxis, usual.sourceHeight),
		fmt.Sprintf("Imager Center = %.6g mm from the source, %.3f mm to the right and %.3f mm up", usual.sourceToDetector, usual.right, usual.up),
		fmt.Sprintf("Imager Top = %.6g mm from the centre, leaning by %.3f°", usual.height/2, usual.lean/degree),
		fmt.Sprintf("Imager Right = %.6g mm from the centre, rolled by %.3f°", usual.width/2, usual.roll/degree),
	}
	const rounding = 0.05 // pixels: the table has six digits
	most := views.LargestShift(shifts)
	if most < rounding {
		return nil, nil
	}
	views.Notef(scan, "the panel moves between views, so the views are moved back by up to %.3g pixels", most)
	return shifts, nil
}

// checkCircle refuses views that differ by more than a shift of the panel can undo.
func checkCircle(g ct.Geometry, usual pose, poses []pose) error {
	pitch := g.Detector.ColumnPitch
	reach := math.Hypot(usual.width, usual.height) / 2
	for _, p := range poses {
		scale := math.Abs(p.sourceToAxis/usual.sourceToAxis-1) + math.Abs(p.sourceToDetector/usual.sourceToDetector-1)
		switch {
		case !(math.Abs(p.sourceHeight-usual.sourceHeight)*g.Magnification() <= pitch):
			return fmt.Errorf("line %d: the source's y is %g mm, and elsewhere %g mm, so it is a helix or stacked heights, which cannot be reconstructed; keep the rows of one height", p.line, p.sourceHeight, usual.sourceHeight)
		case !(math.Hypot(p.right-usual.right, p.up-usual.up) <= usual.width/5):
			return fmt.Errorf("line %d: Imager Center is far from its usual place, so the scan joins several panel positions, which cannot be reconstructed; keep the rows of one position", p.line)
		case !((scale+math.Abs(p.roll-usual.roll))*reach <= pitch):
			return fmt.Errorf("line %d: the source or the panel leaves its circle about the axis, and only a circular scan can be reconstructed; scan the part on a circle", p.line)
		}
	}
	return nil
}

// warnOfTilt reports a panel that does not face the source squarely.
func warnOfTilt(scan *ct.Scan, p pose) {
	depth := (math.Abs(math.Sin(p.lean))*p.height + math.Abs(math.Sin(p.slant))*p.width) / 2
	pixels := depth / p.sourceToDetector * math.Hypot(p.width, p.height) / 2 / scan.Geometry.Detector.ColumnPitch
	if pixels > 0.5 {
		views.Warnf(scan, "the panel leans by %.2f° and is slanted by %.2f°, which is not modelled and misplaces its corners by up to %.2g unbinned pixels", math.Abs(p.lean/degree), math.Abs(p.slant/degree), pixels)
	}
}
