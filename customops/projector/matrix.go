package projector

// matrix has element (row, column) at data[row*down+column*across].
type matrix struct {
	data         []float32
	down, across int
}

func (m matrix) at(row, column int) *float32 { return &m.data[row*m.down+column*m.across] }

// from returns the part of m whose first element is the given one.
func (m matrix) from(row, column int) matrix {
	return matrix{m.data[row*m.down+column*m.across:], m.down, m.across}
}

func (m matrix) transposed() matrix { return matrix{m.data, m.across, m.down} }

func copyMatrix(dst, src matrix, rows, columns int) {
	switch {
	case dst.across == 1 && src.across == 1:
		for row := range rows {
			copy(dst.data[row*dst.down:][:columns], src.data[row*src.down:][:columns])
		}
	case dst.down == 1 && src.down == 1:
		copyMatrix(dst.transposed(), src.transposed(), columns, rows)
	default:
		// Strides that are powers of two map a block's rows to one cache set,
		// so a block has no more rows than a set has ways.
		const block = 8
		for top := 0; top < rows; top += block {
			height := min(block, rows-top)
			for column := range columns {
				to, from := top*dst.down+column*dst.across, top*src.down+column*src.across
				for range height {
					dst.data[to] = src.data[from]
					to, from = to+dst.down, from+src.down
				}
			}
		}
	}
}

// multiplyMatrices sets dst to the product of a and b, element by element.
func multiplyMatrices(dst, a, b matrix, rows, columns int) {
	if b.across != 1 {
		dst, a, b, rows, columns = dst.transposed(), a.transposed(), b.transposed(), columns, rows
	}
	for row := range rows {
		to, from, factors := row*dst.down, row*a.down, b.data[row*b.down:][:columns]
		if dst.across == 1 && a.across == 1 {
			products, values := dst.data[to:][:len(factors)], a.data[from:][:len(factors)]
			for i, factor := range factors {
				products[i] = values[i] * factor
			}
			continue
		}
		for _, factor := range factors {
			dst.data[to] = a.data[from] * factor
			to, from = to+dst.across, from+a.across
		}
	}
}

func clearMatrix(m matrix, rows, columns int) {
	if m.across != 1 {
		m, rows, columns = m.transposed(), columns, rows
	}
	for row := range rows {
		clear(m.data[row*m.down:][:columns])
	}
}

func addMatrix(dst, src matrix, rows, columns int) {
	for row := range rows {
		to, from := row*dst.down, row*src.down
		for range columns {
			dst.data[to] += src.data[from]
			to, from = to+dst.across, from+src.across
		}
	}
}
