package nikon

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"fewview/ct"
	"fewview/formats/atomicfile"
	"fewview/formats/internal/ini"
	"fewview/formats/internal/text"
	"fewview/formats/internal/tiff"
	"fewview/formats/internal/views"
)

const (
	// usualWhite leaves room for noise 31% above the open beam.
	usualWhite = 50000
	// ownSection marks a header that [Write] may replace.
	ownSection = "fewview"
)

var unsafeInName = regexp.MustCompile(`[^\pL\pN _+.-]+`)

// Write stores a cone-beam scan in dir as a header, a .ang file and 16-bit TIFF
// images, all named after the scan. The white level is lowered if need be, so
// that no count is clipped.
//
// It replaces an earlier scan of that name only if it wrote that one too, and
// only once every new image is written.
func Write(ctx context.Context, dir string, scan *ct.Scan) error {
	if err := scan.Geometry.Validate(); err != nil {
		return err
	}
	if scan.Geometry.Beam != ct.Cone {
		return ct.InputErrorf("a Nikon folder holds a cone-beam scan, and this one is %s-beam; use a cone beam", scan.Geometry.Beam)
	}
	name := cmp.Or(strings.Trim(unsafeInName.ReplaceAllString(scan.Name, "_"), " ."), "scan")
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return ct.InputErrorf("cannot write a scan: %w; choose another folder", err)
	}
	stale, err := replaceable(dir, name, scan.Files)
	if err != nil {
		return err
	}
	staging, err := atomicfile.CreateFolder(filepath.Join(dir, name))
	if err != nil {
		return err
	}
	defer staging.Discard()
	if err := writeFiles(ctx, staging.Dir(), name, scan); err != nil {
		return err
	}
	return replace(dir, stale, staging.Dir())
}

// replaceable lists the files of an earlier scan of this name, header first. It
// refuses a folder where writing would lose data, or the scan would be misread.
func replaceable(dir, name string, inputs []string) ([]string, error) {
	files, err := views.List(dir)
	if err != nil {
		return nil, err
	}
	s := views.FindNumbered(dir, files, name+"_", views.IsTIFF)
	if flats, darks := views.FindFields(s.Others, s.Prefix); len(flats)+len(darks) > 0 {
		return nil, ct.InputErrorf("%s holds %s, which would be applied to the new scan; choose another folder", dir, views.Names(append(flats, darks...)))
	}
	stale := slices.DeleteFunc([]string{views.Named(files, name+".xtekct"), views.Named(files, name+".ang")}, func(path string) bool { return path == "" })
	for _, paths := range s.Files {
		stale = append(stale, paths...)
	}
	if len(stale) == 0 {
		return nil, nil
	}
	if h, err := text.Parse(stale[0], ini.MaxBytes, parseHeader); err != nil || !h.file.Has(ownSection) {
		return nil, ct.InputErrorf("%s belongs to a scan that fewview did not write; choose another folder", stale[0])
	}
	if path := firstShared(stale, inputs); path != "" {
		return nil, ct.InputErrorf("%s belongs to the scan being read; choose another folder", path)
	}
	return stale, nil
}

// firstShared returns the first of paths that is also among others, by any name, or "".
func firstShared(paths, others []string) string {
	var infos []os.FileInfo
	for _, path := range others {
		if info, err := os.Stat(path); err == nil {
			infos = append(infos, info)
		}
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && slices.ContainsFunc(infos, func(other os.FileInfo) bool { return os.SameFile(info, other) }) {
			return path
		}
	}
	return ""
}

// replace moves the staged files into dir. The old header is removed first and the
// new one is moved last, so that an interruption never leaves a mixture that reads as a scan.
func replace(dir string, stale []string, staging string) error {
	staged, err := views.List(staging)
	if err != nil {
		return err
	}
	for _, path := range stale {
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	headers := views.Filter(staged, isHeader)
	for _, path := range append(slices.DeleteFunc(staged, isHeader), headers...) {
		if err := os.Rename(path, filepath.Join(dir, filepath.Base(path))); err != nil {
			return err
		}
	}
	return nil
}

func writeFiles(ctx context.Context, dir, name string, scan *ct.Scan) error {
	prefix := filepath.Join(dir, name+"_")
	white := float64(usualWhite)
	peak, err := writeImages(ctx, prefix, scan, white)
	if err == nil && peak*white > math.MaxUint16 {
		white = math.Floor(math.MaxUint16 / peak)
		if white < 256 {
			return ct.InputErrorf("%s has a pixel %.3g times as bright as the open beam, which 16 bits cannot hold; check its values", scan.Name, peak)
		}
		_, err = writeImages(ctx, prefix, scan, white)
	}
	if err != nil {
		return err
	}
	var angles strings.Builder
	angles.WriteString("Proj\tAngle(deg)\n")
	for k, angle := range scan.Geometry.Angles {
		fmt.Fprintf(&angles, "%d:\t%014.9f\n", k+1, angle)
	}
	if err := writeText(filepath.Join(dir, name+".ang"), angles.String()); err != nil {
		return err
	}
	return writeText(filepath.Join(dir, name+".xtekct"), formatHeader(name, scan.Geometry, white))
}

func writeText(path, content string) error {
	return writeFile(path, []byte(strings.ReplaceAll(content, "\n", "\r\n")))
}

func writeFile(path string, content []byte) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

// writeImages returns the largest transmission in the scan.
func writeImages(ctx context.Context, prefix string, scan *ct.Scan, white float64) (peak float64, err error) {
	g := scan.Geometry
	peaks := make([]float64, len(g.Angles))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(min(runtime.GOMAXPROCS(0), 8))
	for view := range g.Angles {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			image := make([]float32, g.Detector.Rows*g.Detector.Columns)
			if err := scan.Images.ReadImage(image, view, g.AllRows()); err != nil {
				return err
			}
			var counts []uint16
			counts, peaks[view] = quantise(image, scan.Transmission, white)
			return writeFile(imageName(prefix, view+1), tiff.EncodeCounts(counts, g.Detector.Columns))
		})
	}
	err = group.Wait()
	return slices.Max(peaks), err
}

// quantise turns an image into counts. Zero is kept for pixels that measured nothing.
func quantise(image []float32, isTransmission bool, white float64) (counts []uint16, peak float64) {
	counts = make([]uint16, len(image))
	for i, x := range image {
		t := float64(x)
		if !isTransmission {
			t = math.Exp(-t)
		}
		if t > 0 && !math.IsInf(t, 0) {
			counts[i] = uint16(min(max(math.Round(t*white), 1), math.MaxUint16))
			peak = max(peak, t)
		}
	}
	return counts, peak
}

func formatHeader(name string, g ct.Geometry, white float64) string {
	d, voxel := g.Detector, g.Detector.ColumnPitch/g.Magnification()
	var header strings.Builder
	fmt.Fprintf(&header, "[XTekCT]\nName=%s\nInputSeparator=_\nInputFolderName=\nUnits=mm\n", name)
	set := func(key string, value float64) { fmt.Fprintf(&header, "%s=%s\n", key, formatNumber(value)) }
	for axis, voxels := range []int{d.Columns, d.Columns, d.Rows} {
		set("Voxels"+"XYZ"[axis:axis+1], float64(voxels))
		set("VoxelSize"+"XYZ"[axis:axis+1], voxel)
	}
	set("MaskRadius", g.FieldOfView()/2)
	set("SrcToObject", g.SourceToAxis)
	set("SrcToDetector", g.SourceToDetector)
	set("DetectorPixelsX", float64(d.Columns))
	set("DetectorPixelsY", float64(d.Rows))
	set("DetectorPixelSizeX", d.ColumnPitch)
	set("DetectorPixelSizeY", d.RowPitch)
	set("DetectorOffsetX", 0)
	set("DetectorOffsetY", d.RowOffset*d.RowPitch)
	set("ObjectOffsetX", d.AxisOffset*voxel)
	set("ObjectRoll", d.Roll)
	set("WhiteLevel", white)
	set("Projections", float64(len(g.Angles)))
	set("InitialAngle", -g.Angles[0])
	set("AngularStep", -evenStep(g.Angles))
	return header.String() + "[" + ownSection + "]\n"
}

func formatNumber(x float64) string {
	if x == float64(int64(x)) { // with no exponent, and no −0
		return fmt.Sprint(int64(x))
	}
	return fmt.Sprint(x)
}

// evenStep gives the step between angles, or 0 if they are uneven and only a list describes them.
func evenStep(angles []float64) float64 {
	step := (angles[len(angles)-1] - angles[0]) / float64(max(len(angles)-1, 1))
	for k, angle := range angles {
		if math.Abs(angle-angles[0]-float64(k)*step) > angleTolerance/2 {
			return 0
		}
	}
	return step
}
