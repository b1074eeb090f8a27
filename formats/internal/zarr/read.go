package zarr

import (
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"fewview/ct"
	"fewview/formats/internal/array"
	"fewview/formats/internal/input"
	"fewview/formats/internal/text"
	"fewview/formats/internal/volume"
)

const maxMetadataBytes = 1 << 20

var errForeign = errors.New("fewview reads only the .zarr volumes that it wrote, and this is not one; save it as .tif, .nrrd or .mha")

func readJSON[T any](path string) (T, error) {
	return text.Parse(path, maxMetadataBytes, func(content string) (value T, err error) {
		err = json.Unmarshal([]byte(content), &value)
		return value, err
	})
}

// open reads the finest level of a folder that fewview wrote.
func open(path string) (volume.Source, error) {
	if _, err := os.Stat(path); err != nil {
		return volume.Source{}, input.Fault(path, err)
	}
	group, err := readJSON[attributes](filepath.Join(path, ".zattrs"))
	if err != nil || group.Own == nil {
		return volume.Source{}, input.Fault(path, errForeign)
	}
	dir := filepath.Join(path, "0")
	metadata, err := readJSON[arrayMetadata](filepath.Join(dir, ".zarray"))
	if err != nil {
		return volume.Source{}, err
	}
	a, err := metadata.array(dir)
	if err == nil {
		err = group.place(a)
	}
	return volume.Source{Array: a}, input.Fault(path, err)
}

func (m arrayMetadata) array(dir string) (*array.Array, error) {
	a := &array.Array{Shape: array.Shape{Pages: m.Shape[0], Rows: m.Shape[1], Columns: m.Shape[2]}}
	for sample, name := range typeNames {
		if name == m.Type {
			a.Sample = sample
		}
	}
	chunk := array.Shape{Pages: m.Chunks[0], Rows: m.Chunks[1], Columns: m.Chunks[2]}
	if !a.Sample.Valid() || chunk.Validate() != nil || m.Order != "C" || m.Fill != 0 || m.Filters != nil || m.Compressor != nil && (*m.Compressor != bloscCodec || !fitsIn(m.Chunks, fullChunk)) || m.Separator != "/" {
		return nil, errForeign
	}
	a.Reader = chunks{level{shape: m.Shape, chunk: m.Chunks}, dir, array.Raw{Shape: chunk, Sample: a.Sample}, m.Compressor != nil}
	return a, a.Validate()
}

func fitsIn(a, b triple) bool { return a[0] <= b[0] && a[1] <= b[1] && a[2] <= b[2] }

// place undoes [describe].
func (group attributes) place(a *array.Array) error {
	if group.Own.Version != 1 || len(group.Multiscales) != 1 || len(group.Multiscales[0].Datasets) == 0 || len(group.Multiscales[0].Axes) != 3 {
		return errForeign
	}
	m := group.Multiscales[0]
	t := m.Datasets[0].Transformations
	if len(t) != 2 || len(t[0].Scale) != 3 || len(t[1].Translation) != 3 {
		return errForeign
	}
	if a.Sample.Kind != array.Float {
		a.Scale = array.Scale{Offset: group.Own.Offset, Slope: group.Own.Slope}
	}
	if mm := text.Millimetres(m.Axes[0].Unit); mm > 0 {
		step, first := t[0].Scale, t[1].Translation
		a.SetAxes([3]float64{first[2] * mm, -first[1] * mm, -first[0] * mm}, [3]float64{step[2] * mm, -step[1] * mm, -step[0] * mm})
	}
	return nil
}

// chunks reads an array from its chunks' files.
type chunks struct {
	level
	dir string
	raw array.Raw // of one chunk
	// compressed is false for the volumes of earlier releases.
	compressed bool
}

func (c chunks) ReadRows(_ *io.SectionReader, dst []float32, page int, rows ct.Span) error {
	height, width := c.chunk[1], c.chunk[2]
	for j := rows.Start / height; j*height < rows.End; j++ {
		part := rows.Intersect(ct.Span{Start: j * height, End: (j + 1) * height})
		for i := range c.chunks(2) {
			tile, err := c.readTile(triple{page / c.chunk[0], j, i}, page%c.chunk[0], ct.Span{Start: part.Start - j*height, End: part.End - j*height})
			if err != nil {
				return err
			}
			for row := range part.Len() {
				to := dst[(part.Start-rows.Start+row)*c.shape[2]:][i*width : min((i+1)*width, c.shape[2])]
				if tile == nil {
					clear(to)
				} else {
					copy(to, tile[row*width:])
				}
			}
		}
	}
	return nil
}

// readTile reads rows of one page of a chunk. It returns nil for a chunk of zeros, which has no file.
func (c chunks) readTile(index triple, page int, rows ct.Span) ([]float32, error) {
	tile, err := input.Parse(chunkPath(c.dir, index), func(file *io.SectionReader) ([]float32, error) {
		if !c.compressed && file.Size() != c.raw.Bytes() {
			return nil, input.ErrTruncated
		}
		tile := make([]float32, rows.Len()*c.chunk[2])
		if !c.compressed {
			return tile, c.raw.ReadRows(file, tile, page, rows)
		}
		samples, err := c.blosc(c.raw.Sample).get(file, page)
		if err == nil {
			c.raw.Sample.Decode(tile, samples[rows.Start*c.chunk[2]*c.raw.Sample.Size:])
		}
		return tile, err
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return tile, err
}
