package ct

// Span is the indices from Start up to, but not including, End.
type Span struct {
	Start int `json:"start"`
	End   int `json:"end"`
}

// Len is the number of indices in the span.
func (s Span) Len() int { return max(s.End-s.Start, 0) }

// Grow widens the span by n at each end.
func (s Span) Grow(n int) Span { return Span{s.Start - n, s.End + n} }

// Intersect returns the indices that are in both spans.
func (s Span) Intersect(t Span) Span {
	start := max(s.Start, t.Start)
	return Span{start, max(start, min(s.End, t.End))}
}

// Cover returns the shortest span that holds the indices of both.
func (s Span) Cover(t Span) Span {
	switch {
	case s.Len() == 0:
		return t
	case t.Len() == 0:
		return s
	}
	return Span{min(s.Start, t.Start), max(s.End, t.End)}
}

// TrimFunc removes indices from both ends for as long as drop holds.
func (s Span) TrimFunc(drop func(index int) bool) Span {
	for s.Len() > 0 && drop(s.Start) {
		s.Start++
	}
	for s.Len() > 0 && drop(s.End-1) {
		s.End--
	}
	return s
}

// EvenlySpaced picks keep of the indices 0 to total−1, starting at the first.
func EvenlySpaced(total, keep int) []int {
	indices := make([]int, keep)
	for i := range indices {
		indices[i] = (2*i*total + keep) / (2 * keep)
	}
	return indices
}
