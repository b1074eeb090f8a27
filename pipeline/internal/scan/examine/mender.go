package examine

import (
	"math"
	"slices"
	"sync"

	"fewview/ct"
)

// A mender is a [ct.ImageReader] that mends images as they are read. A pixel
// reads the same whichever rows are read with it, and one that needs no mending
// keeps its value exactly.
type mender struct {
	scan   *ct.Scan
	pixels pixelMap
	fills  [][]fill     // by row
	strays *strayFilter // may be nil
	// gains, unless nil, multiplies each pixel's transmission.
	gains []float32
	// Transmissions of ceiling or more become 1, and zeros become floor. Zero turns either off.
	ceiling, floor float32
	// offset, unless nil, gives the line integral to take from a view.
	offset func(view int) (float64, error)

	mutex sync.Mutex
	// strayCounts is by view and row, so that reading a row twice does not count it twice.
	strayCounts map[int][]uint16
}

// A fill interpolates a bad pixel from good ones, its donors.
type fill struct {
	pixel  int
	donors []donor
}

type donor struct {
	pixel  int
	weight float32
}

// fillsFor interpolates the pixels in the given states, across whichever way is shorter.
func fillsFor(m pixelMap, replaced ...pixelState) [][]fill {
	fills := make([][]fill, m.height())
	for pixel, state := range m.states {
		if state == good || !slices.Contains(replaced, state) {
			continue
		}
		x, y := pixel%m.width, pixel/m.width
		// The search widens, so that a dead row does not walk its length for each pixel.
		for reach := 1; reach < 2*max(m.width, m.height()); reach *= 2 {
			across := m.donors(m.row(y), x, reach, replaced)
			down := m.donors(m.column(x), y, reach, replaced)
			if len(across) != len(down) && min(len(across), len(down)) > 0 {
				across = slices.MaxFunc([][]donor{across, down}, func(a, b []donor) int { return len(a) - len(b) })
				down = nil
			}
			if donors := slices.Concat(across, down); len(donors) > 0 {
				fills[y] = append(fills[y], fill{pixel, donors})
				break
			}
		}
	}
	return fills
}

// donors gives the nearest good pixel of a line on each side of one, if both
// are within reach. At an end of the line one will do.
func (m pixelMap) donors(l line, at, reach int, replaced []pixelState) (donors []donor) {
	for _, step := range []int{-1, 1} {
		i := at + step
		for ; i >= 0 && i < l.length && slices.Contains(replaced, m.states[l.pixel(i)]); i += step {
			if (i-at)*step >= reach {
				return nil
			}
		}
		if i >= 0 && i < l.length {
			donors = append(donors, donor{l.pixel(i), 1 / float32((i-at)*step)})
		}
	}
	return donors
}

// ReadImage implements [ct.ImageReader].
func (m *mender) ReadImage(dst []float32, view int, rows ct.Span) error {
	w := m.pixels.width
	all := m.scan.Geometry.AllRows()
	mended := m.withDonors(rows)
	read := mended
	if m.strays != nil {
		read = mended.Grow(1).Intersect(all)
	}
	values := dst[:rows.Len()*w]
	if read != rows {
		values = make([]float32, read.Len()*w)
	}
	if err := m.scan.Images.ReadImage(values, view, read); err != nil {
		return err
	}
	if m.strays != nil {
		m.replaceStrays(frame{w, values}, view, read.Start, mended)
	}
	m.level(frame{w, values}, read.Start)
	for _, fills := range m.fills[rows.Start:rows.End] {
		for _, f := range fills {
			values[f.pixel-read.Start*w] = m.interpolate(f, values, read.Start*w)
		}
	}
	dst = dst[:rows.Len()*w]
	if read != rows {
		copy(dst, values[(rows.Start-read.Start)*w:])
	}
	return m.subtractOffset(dst, view)
}

// withDonors widens rows to take in the donors of their bad pixels.
func (m *mender) withDonors(rows ct.Span) ct.Span {
	wide := rows
	for _, fills := range m.fills[rows.Start:rows.End] {
		for _, f := range fills {
			for _, d := range f.donors {
				y := d.pixel / m.pixels.width
				wide = ct.Span{Start: min(wide.Start, y), End: max(wide.End, y+1)}
			}
		}
	}
	return wide
}

// replaceStrays mends the given rows of an image that starts at row top.
func (m *mender) replaceStrays(stored frame, view, top int, rows ct.Span) {
	transmission := stored
	if !m.scan.Transmission {
		transmission.values = slices.Clone(stored.values)
		toTransmission(transmission.values)
	}
	// They are replaced afterwards, so that the order of the rows does not matter.
	replacements := map[int]float32{}
	m.strays.each(transmission, ct.Span{Start: rows.Start - top, End: rows.End - top}, func(s spike) {
		if m.strays.isStray(s) && m.pixels.states[s.pixel+top*stored.width] == good {
			var buffer [8]float32
			around := neighbours(stored, s.pixel%stored.width, s.pixel/stored.width, &buffer)
			replacements[s.pixel] = background(around)
		}
	})
	if len(replacements) == 0 {
		return
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.strayCounts[view] == nil {
		m.strayCounts[view] = make([]uint16, m.pixels.height())
	}
	counts := m.strayCounts[view]
	clear(counts[rows.Start:rows.End])
	for pixel, value := range replacements {
		stored.values[pixel] = value
		counts[top+pixel/stored.width]++
	}
}

// strayTotals counts the strays replaced so far, and the views that held them.
func (m *mender) strayTotals() (strays, views int) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	for _, counts := range m.strayCounts {
		for _, count := range counts {
			strays += int(count)
		}
	}
	return strays, len(m.strayCounts)
}

// level corrects the ends of the range and the gains, in an image that starts at row top.
func (m *mender) level(stored frame, top int) {
	if m.floor > 0 {
		for y := range stored.height() {
			raiseZeros(stored.row(y), m.floor)
		}
	}
	if m.ceiling > 0 {
		for i, t := range stored.values {
			if t >= m.ceiling {
				stored.values[i] = 1
			}
		}
	}
	if m.gains == nil {
		return
	}
	for i, gain := range m.gains[top*stored.width:][:len(stored.values)] {
		if m.scan.Transmission {
			stored.values[i] *= gain
		} else {
			stored.values[i] += lineIntegral(gain)
		}
	}
}

// interpolate is linear in the line integral. values starts at the given pixel of the panel.
func (m *mender) interpolate(f fill, values []float32, first int) float32 {
	var sum, weights float64
	for _, d := range f.donors {
		p := float64(values[d.pixel-first])
		if m.scan.Transmission {
			p = -math.Log(p)
		}
		if math.Abs(p) <= math.MaxFloat32 {
			sum += float64(d.weight) * p
			weights += float64(d.weight)
		}
	}
	if m.scan.Transmission {
		return float32(math.Exp(-sum / weights))
	}
	return float32(sum / weights) // with no usable donor this is NaN, which loading repairs
}

func (m *mender) subtractOffset(values []float32, view int) error {
	if m.offset == nil {
		return nil
	}
	offset, err := m.offset(view)
	if offset == 0 || err != nil {
		return err
	}
	factor, term := float32(math.Exp(offset)), float32(0)
	if !m.scan.Transmission {
		factor, term = 1, float32(offset)
	}
	for i, value := range values {
		values[i] = value*factor - term
	}
	return nil
}
