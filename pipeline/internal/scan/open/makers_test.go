package open_test

// These tests draw one part from each maker's own description of its scanner, with
// none of the product's geometry or writers.

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"image"
	"image/color"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/image/tiff"

	"fewview/config"
	"fewview/ct"
	"fewview/internal/testdata/check"
	"fewview/pipeline"
	"fewview/pipeline/internal/scan/open"
)

var update = flag.Bool("update", false, "rewrite the seed of the Zeiss fuzz target")

const (
	sod, sdd, pitch = 100.0, 250.0, 0.5
	white           = 50000
)

type vec [3]float64

func (a vec) plus(k float64, b vec) vec { return vec{a[0] + k*b[0], a[1] + k*b[1], a[2] + k*b[2]} }

func (a vec) dot(b vec) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

// blobs are Gaussian, of unit width, and lie so that no mirror or turn maps them onto themselves.
var blobs = map[vec]float64{{2.1, -0.9, 1.1}: 0.5, {-1.5, -1.9, -0.7}: 0.3, {0.3, 2.3, 0.1}: 0.2}

const blobWidth = 0.6

// rig is a scanner. Its panel is moved right and up, in mm, and rolled, in radians.
type rig struct {
	columns, rows, views int
	step                 float64
	right, up, roll      float64
}

var fullTurn = rig{columns: 56, rows: 40, views: 120, step: 3}

// place gives the source, the panel's centre, and the directions of its right and its top.
func (r rig) place(degrees float64) (source, centre, right, top vec) {
	sin, cos := math.Sincos(degrees * math.Pi / 180)
	across, up := vec{cos, sin, 0}, vec{0, 0, 1}
	source = vec{sod * sin, -sod * cos, 0}
	centre = source.plus(sdd, vec{-sin, cos, 0}).plus(r.right, across).plus(r.up, up)
	sin, cos = math.Sincos(r.roll)
	return source, centre, vec{}.plus(cos, across).plus(-sin, up), vec{}.plus(cos, up).plus(sin, across)
}

func (r rig) counts(degrees float64) []uint16 {
	source, centre, right, top := r.place(degrees)
	counts := make([]uint16, r.rows*r.columns)
	for i := range counts {
		ray := centre.plus((float64(i%r.columns)-float64(r.columns-1)/2)*pitch, right).plus((float64(r.rows-1)/2-float64(i/r.columns))*pitch, top).plus(-1, source)
		sum := 0.0
		for middle, peak := range blobs {
			to := middle.plus(-1, source)
			miss := to.dot(to) - math.Pow(to.dot(ray), 2)/ray.dot(ray)
			sum += peak * blobWidth * math.Sqrt(2*math.Pi) * math.Exp(-miss/(2*blobWidth*blobWidth))
		}
		counts[i] = uint16(math.Round(white * math.Exp(-sum)))
	}
	return counts
}

// wobbling moves the panel by a few pixels, differently for each view.
func (r rig) wobbling(view int) (moved rig, right, up float64) {
	right, up = 2.5*math.Sin(float64(view)*1.7), 1.5*math.Sin(float64(view)*0.9)
	r.right += right * pitch
	r.up += up * pitch
	return r, right, up
}

func (r rig) putTIFF(t *testing.T, dir, name string, degrees float64) {
	t.Helper()
	picture := image.NewGray16(image.Rect(0, 0, r.columns, r.rows))
	for i, n := range r.counts(degrees) {
		picture.SetGray16(i%r.columns, i/r.columns, color.Gray16{Y: n})
	}
	var data bytes.Buffer
	check.OK(t, tiff.Encode(&data, picture, nil))
	check.Write(t, dir, name, data.Bytes())
}

func little[T any](values T) []byte {
	data, _ := binary.Append(nil, binary.LittleEndian, values)
	return data
}

func upsideDown(counts []uint16, columns int) []uint16 {
	rows := slices.Collect(slices.Chunk(counts, columns))
	slices.Reverse(rows)
	return slices.Concat(rows...)
}

// A layout writes a scan in a folder, and returns what to open in it.
type layout func(t *testing.T, r rig, dir string) string

func nikonLayout(t *testing.T, r rig, dir string) string {
	check.Write(t, dir, "p.xtekct", fmt.Sprintf("[XTekCT]\nName=p\nSrcToObject=%v\nSrcToDetector=%v\nDetectorPixelsX=%d\nDetectorPixelsY=%d\n"+
		"DetectorPixelSizeX=%[5]v\nDetectorPixelSizeY=%[5]v\nProjections=%d\nAngularStep=%v\nWhiteLevel=%d\n", sod, sdd, r.columns, r.rows, pitch, r.views, r.step, white))
	for k := range r.views {
		r.putTIFF(t, dir, fmt.Sprintf("p_%04d.tif", k+1), -float64(k)*r.step)
	}
	return ""
}

func phoenixLayout(t *testing.T, r rig, dir string) string {
	check.Write(t, dir, "part 2.pca", fmt.Sprintf("[Geometry]\r\nFDD=%v\r\nFOD=%v\r\nVoxelSizeX=%[3]v\r\nVoxelSizeY=%[3]v\r\nCalibValue=3.000\r\n[CT]\r\nNumberImages=%d\r\nRotationSector=360.0\r\nLevel=-1\r\n"+
		"[CalibValue]\r\nNumberImages=18\r\n[Image]\r\nDimX=%d\r\nDimY=%d\r\nFreeRay=%d\r\n[Detector]\r\nPixelsizeX=0.25\r\n", sdd, sod, pitch*sod/sdd, r.views, r.columns, r.rows, white))
	r.right = -3 * pitch
	protocol := "datos|x 2 acquisition\r\nImgNr\tRotPos\tU\tTime\r\n"
	for k := range r.views + 1 {
		r.putTIFF(t, dir, fmt.Sprintf("part 2%05d.tif", k+1), 30+float64(k)*r.step)
		protocol += fmt.Sprintf("%d\t%.3f\t80\t2024-01-02 10:00:00\r\n", k+1, math.Mod(30+float64(k)*r.step, 360))
	}
	check.Write(t, dir, "part 2.pcp", protocol)
	return ""
}

func skyscanLayout(direction string, sign float64) layout {
	return func(t *testing.T, r rig, dir string) string {
		log := fmt.Sprintf("[System]\nScanner=Skyscan1172\n[Acquisition]\nFilename Prefix=part1\nNumber of Files= %d\nNumber of Rows= %d\nNumber of Columns= %d\n"+
			"Image Pixel Size (um)=  %v\nObject to Source (mm)=%v\nCamera to Source (mm)=%v\nOptical Axis (line)=%v\nRotation Step (deg)=%v\nRotation Direction=%s\n",
			r.views+1, r.rows, r.columns, 1000*pitch*sod/sdd, sod, sdd, float64(r.rows-1)/2+2, r.step, direction)
		check.Write(t, dir, "part1.log", log)
		check.Write(t, dir, "part1_rec.log", log)
		check.Write(t, dir, "copy.log", "robocopy ran")
		r.up = 2 * pitch
		r.putTIFF(t, dir, "part1_arc.tif", 0)
		drift := "Format,  CSV\r\r\nProperty of the curves, 2 120 1.000000 1.000000 \r\r\nCURVE, Y1, Y2\r\n"
		for k := range r.views {
			moved, right, up := r.wobbling(k)
			moved.putTIFF(t, dir, fmt.Sprintf("part1%04d.tif", k), sign*float64(k)*r.step)
			drift += fmt.Sprintf("%f, %f, %f\r\n", float64(k), right, up)
		}
		check.Write(t, dir, "part1_TS.csv", drift)
		return ""
	}
}

func rxLayout(t *testing.T, r rig, dir string) string {
	table := "name;;source;;;Imager Center;;;Imager Top;;;Imager Right;;;\r\n;x;y;z;x;y;z;x;y;z;x;y;z\r\n"
	r.right, r.up, r.roll = 2*pitch, 2*pitch, 0.03
	for k := range r.views {
		moved, _, _ := r.wobbling(k)
		name, degrees := fmt.Sprintf("img_%05d.tif", k), 42+float64(k)*r.step
		moved.putTIFF(t, dir, "Proj/"+name, degrees)
		source, centre, right, top := moved.place(degrees)
		table += `D:\my scans\Proj\` + name + ";"
		for _, p := range []vec{source, centre, centre.plus(float64(r.rows)*pitch/2, top), centre.plus(float64(r.columns)*pitch/2, right)} {
			table += fmt.Sprintf("%.6g;%.6g;%.6g;", p[0], p[2]-147.67, -p[1])
		}
		table += "\r\n"
	}
	check.Write(t, dir, "geom.csv", table)
	return ""
}

func zeissStreams(r rig) map[string][]byte {
	gain := func(i int) float32 { return 1 - 0.2*float32(i%7)/7 }
	flat := make([]float32, r.rows*r.columns)
	for i := range flat {
		flat[i] = white * gain(i)
	}
	each := func(x float32) []byte { return little(slices.Repeat([]float32{x}, r.views+1)) }
	streams := map[string][]byte{
		"ImageInfo/NoOfImages": little(uint32(r.views + 1)), "ImageInfo/ImageWidth": little(uint32(r.columns)), "ImageInfo/ImageHeight": little(uint32(r.rows)),
		"ImageInfo/DataType": little(uint32(5)), "ImageInfo/XrayGeometry": little(uint32(1)), "ImageInfo/PixelSize": little(float32(1000 * pitch * sod / sdd)),
		"ImageInfo/StoRADistance": each(-sod), "ImageInfo/DtoRADistance": each(sdd - sod),
		"ReferenceData/Image": little(flat), "ReferenceData/DataType": little(uint32(10)),
	}
	for k := range r.views + 1 {
		moved, right, up := r.wobbling(k)
		theta := float64(k)*r.step - 180
		counts := upsideDown(moved.counts(-theta), r.columns)
		for i := range counts {
			counts[i] = uint16(float32(counts[i])*gain(i) + 0.5)
		}
		streams[fmt.Sprintf("ImageData%d/Image%d", k/100+1, k+1)] = little(counts)
		for name, x := range map[string]float64{"ImageInfo/Angles": theta, "Alignment/X-Shifts": right, "Alignment/Y-Shifts": up} {
			streams[name] = append(streams[name], little(float32(x))...)
		}
	}
	return streams
}

func zeissLayout(t *testing.T, r rig, dir string) string {
	check.Write(t, dir, "part.txrm", compoundFile(zeissStreams(r)))
	check.Write(t, dir, "part_Drift.txrm", "not the scan")
	return ""
}

func bareLayout(t *testing.T, r rig, dir string) string {
	shifts := "view,dx,dy\n"
	for k := range r.views {
		moved, right, up := r.wobbling(k)
		check.Write(t, dir, fmt.Sprintf("Projections/p%d.raw", k), append(make([]byte, 12), little(upsideDown(moved.counts(-float64(k)*r.step), r.columns))...))
		shifts += fmt.Sprintf("%d,%f,%f\n", k, -right, up)
	}
	check.Write(t, dir, "shifts.csv", shifts)
	check.Write(t, dir, "scan.yaml", fmt.Sprintf("beam: cone\nsource_to_axis_mm: %v\nsource_to_detector_mm: %v\ndetector: {pitch_mm: %v, columns: %d, rows: %d}\nangles: {step: %v, reverse: true}\n"+
		"images: Projections\nraw: {type: uint16, byte_order: little, header_bytes: 12}\nbottom_up: true\nshifts: {file: shifts.csv, reverse: true}\nvalues: counts\nwhite_level: %d\n",
		sod, sdd, pitch, r.columns, r.rows, r.step, white))
	return "scan.yaml"
}

func written(t *testing.T, write layout, r rig) string {
	dir := t.TempDir()
	return filepath.Join(dir, write(t, r, dir))
}

// reconstructed mends nothing, so that no check of the data hides a reader's fault.
func reconstructed(t *testing.T, path string) *ct.Volume {
	c := config.Default()
	c.Scans = []string{path}
	c.Scan.Mend = config.MendOff
	result := check.Must(pipeline.Job{Config: c}.FDK(t.Context()))
	return result.Volume
}

// at reads a volume at a height, which its grid need not have a slice at.
func at(v *ct.Volume, z float64, row, column int) float64 {
	slice, fraction := math.Modf((v.Grid.Z(0) - z) / v.Grid.Voxel)
	return (1-fraction)*float64(v.At(int(slice), row, column)) + fraction*float64(v.At(int(slice)+1, row, column))
}

func TestEveryMakersLayoutGivesTheVolumeOfTheNikonFolder(t *testing.T) {
	want := reconstructed(t, written(t, nikonLayout, fullTurn))
	g := want.Grid
	for middle, peak := range blobs {
		got := at(want, middle[2], int(math.Round((g.Y(0)-middle[1])/g.Voxel)), int(math.Round((middle[0]-g.X(0))/g.Voxel)))
		if math.Abs(got/peak-1) > 0.06 {
			t.Fatalf("the Nikon folder has %v at %v, want %v", got, middle, peak)
		}
	}
	shortScan := fullTurn
	shortScan.views = 70
	for name, path := range map[string]string{
		"phoenix": written(t, phoenixLayout, fullTurn), "RX Solutions": written(t, rxLayout, fullTurn), "Zeiss": written(t, zeissLayout, fullTurn),
		"SkyScan CC": written(t, skyscanLayout("CC", 1), shortScan), "SkyScan CW": written(t, skyscanLayout("CW", -1), shortScan),
		"bare frames": written(t, bareLayout, fullTurn),
	} {
		got := reconstructed(t, path)
		if got.Grid.NX != g.NX || math.Abs(got.Grid.Voxel/g.Voxel-1) > 1e-4 {
			t.Errorf("%s: the grid is %+v, want %+v", name, got.Grid, g)
			continue
		}
		var difference, energy float64
		for slice := 8; slice < g.NZ-8; slice++ {
			for i, x := range want.Slice(slice) {
				difference += math.Pow(at(got, g.Z(float64(slice)), i/g.NX, i%g.NX)-float64(x), 2)
				energy += float64(x * x)
			}
		}
		relative := math.Sqrt(difference / energy)
		t.Logf("%s differs by %.4f", name, relative)
		if relative > 0.03 { // a shift of a quarter of a voxel gives 0.06
			t.Errorf("%s differs from the Nikon folder by %.3f", name, relative)
		}
	}
}

var small = rig{columns: 24, rows: 20, views: 6, step: 60}

// complaints is all that opening a scan refuses or warns of.
func complaints(path string) string {
	scan, err := open.Scan(path)
	if err != nil {
		return "refused: " + err.Error()
	}
	return "warned: " + strings.Join(scan.Warnings, "\n")
}

func TestWhatIsNotModelledOrIsLostIsNamed(t *testing.T) {
	skyscan := skyscanLayout("CC", 1)
	for _, c := range []struct {
		write          layout
		file, from, to string // with no from, the file is removed
		words          []string
	}{
		{phoenixLayout, "part 2.pca", "[Detector]", "[Helixscan]\nActive=1\n[Detector]", []string{"refused", "part 2.pca", "helical"}},
		{phoenixLayout, "part 2.pca", "[Detector]", "[Multiscan]\nActive=1\n[Detector]", []string{"warned", "stacked heights"}},
		{phoenixLayout, "part 2.pca", "[Detector]", "[VSensor]\nNumTiles=2\n[Detector]", []string{"warned", "NumTiles"}},
		{phoenixLayout, "part 2.pca", "CalibValue=3", "Tilt=0.5\nCalibValue=3", []string{"warned", "Tilt"}},
		{phoenixLayout, "part 2.pca", "FOD=100", "FOD=far", []string{"refused", "part 2.pca", "line 3", "[Geometry] FOD"}},
		{phoenixLayout, "part 2.pca", "NumberImages=6", "", []string{"refused", "[CT] NumberImages"}},
		{phoenixLayout, "part 2.pca", "DimX=24", "DimX=48", []string{"warned", "cannot be read", "DimX"}},
		{phoenixLayout, "part 2.pcp", "\n3\t", "\n9\t", []string{"warned", "part 2.pcp", "ImgNr 3"}},
		{phoenixLayout, "part 200004.tif", "", "", []string{"warned", "part 200004.tif", "missing"}},
		{skyscan, "part1.log", "Rotation Step", "Scanning Trajectory=SPIRAL\nRotation Step", []string{"refused", "part1.log", "helix"}},
		{skyscan, "part1.log", "Rotation Step", "Camera Offset=ON\nRotation Step", []string{"warned", "panel positions"}},
		{skyscan, "part1.log", "Rotation Step", "Number of connected scans=3\nRotation Step", []string{"warned", "3 stacked heights"}},
		{skyscan, "part1.log", "=CC", "=left", []string{"refused", "Rotation Direction"}},
		{skyscan, "part1_TS.csv", "\n2.0", "\n7.0", []string{"refused", "part1_TS.csv", "line 6"}},
		{skyscan, "part10000.tif", "", "", []string{"warned", "part10000.tif", "missing"}},
		{skyscan, "part10005.tif", "", "", []string{"warned", "part10005.tif", "missing"}},
		{rxLayout, "geom.csv", "-147.67", "-140", []string{"refused", "geom.csv", "line 3", "helix"}},
		{rxLayout, "geom.csv", "-147.67;", "", []string{"refused", "geom.csv", "columns"}},
		{rxLayout, "Proj/img_00002.tif", "", "", []string{"warned", "line 5", "img_00002.tif"}},
		{bareLayout, "shifts.csv", "\n1,", "\n#", []string{"refused", "shifts.csv", "5 shifts"}},
		{bareLayout, "shifts.csv", "\n1,-2", "\n1,-20", []string{"refused", "shifts.csv", "view 2"}},
	} {
		dir := t.TempDir()
		path, file := filepath.Join(dir, c.write(t, small, dir)), filepath.Join(dir, c.file)
		content, err := os.ReadFile(file)
		if err != nil || !bytes.Contains(content, []byte(c.from)) || os.Remove(file) != nil {
			t.Fatalf("cannot change %q in %s: %v", c.from, file, err)
		}
		if c.from != "" {
			check.Write(t, dir, c.file, strings.Replace(string(content), c.from, c.to, 1))
		}
		check.Contains(t, complaints(path), c.words...)
	}
}

func TestAZeissFilesFaultsNameTheirStream(t *testing.T) {
	if *update {
		check.Write(t, "../../../../formats/zeiss/testdata", "small.txrm", compoundFile(zeissStreams(rig{columns: 8, rows: 4, views: 2, step: 60})))
	}
	rising := little([]float32{0, 1e4, 2e4, 3e4, 4e4, 5e4, 6e4})
	for _, c := range []struct {
		stream string
		data   []byte // nil removes it
		words  []string
	}{
		{"ImageInfo/YPosition", rising, []string{"refused", "helix"}},
		{"ImageInfo/StoRADistance", rising, []string{"refused", "circular"}},
		{"ImageInfo/MosiacMode", little(uint32(1)), []string{"refused", "mosaic"}},
		{"ImageInfo/DataType", little(uint32(3)), []string{"refused"}},
		{"ImageInfo/Angles", little(float32(0)), []string{"refused"}},
		{"Alignment/Y-Shifts", nil, []string{"refused"}},
		{"ImageInfo/ImagesTaken", little(uint32(4)), []string{"warned", "after 4 of its 7"}},
		{"ImageData1/Image3", nil, []string{"warned", "cannot be read"}},
		{"ReferenceData/Image", nil, []string{"warned", "white level"}},
	} {
		streams, dir := zeissStreams(small), t.TempDir()
		streams[c.stream] = c.data
		if c.data == nil {
			delete(streams, c.stream)
		}
		check.Write(t, dir, "part.txrm", compoundFile(streams))
		check.Contains(t, complaints(dir), append(c.words, c.stream)...)
	}
}

func TestTheManualsRecipesOpenTheirScannersFiles(t *testing.T) {
	manual := check.Read(t, "../../../../docs/reference/scanners.md")
	recipes := strings.Split(string(manual), "```yaml\n")[1:]
	names := []string{"Projections/p%04d.raw", "Projection/part_0123,45_%04d.raw", "scan_%06d.tif"}
	if len(recipes) != len(names) {
		t.Fatalf("there are %d recipes", len(recipes))
	}
	for i, recipe := range recipes {
		dir := t.TempDir()
		recipe, _, _ = strings.Cut(recipe, "```")
		check.Write(t, dir, "scan.yaml", regexp.MustCompile(`columns: \d+, rows: \d+`).ReplaceAllString(recipe, "columns: 24, rows: 20"))
		for _, name := range []string{"io000000.tif", "io000001.tif", "di000000.tif"} {
			small.putTIFF(t, dir, name, 0)
		}
		for k := range 4 {
			if name := fmt.Sprintf(names[i], k); strings.HasSuffix(name, ".raw") {
				check.Write(t, dir, name, little(small.counts(0)))
			} else {
				small.putTIFF(t, dir, name, 0)
			}
		}
		if scan, err := open.Scan(filepath.Join(dir, "scan.yaml")); err != nil || len(scan.Geometry.Angles) != 4 || scan.Geometry.Detector.Rows != 20 {
			t.Errorf("the recipe for %s gives %+v, %v", names[i], scan, err)
		}
	}
}
