package ct

// Volume is attenuation in 1/mm on a grid.
type Volume struct {
	Grid Grid
	// Data is ordered by slice, then row, then column.
	Data []float32
}

// NewVolume returns a volume of zeros.
func NewVolume(g Grid) *Volume { return &Volume{g, make([]float32, g.Len())} }

// At returns one voxel.
func (v *Volume) At(slice, row, column int) float32 { return v.Row(slice, row)[column] }

// Slice returns one slice, sharing its memory.
func (v *Volume) Slice(slice int) []float32 {
	n := v.Grid.NX * v.Grid.NY
	return v.Data[slice*n:][:n]
}

// Row returns one row of a slice, sharing its memory.
func (v *Volume) Row(slice, row int) []float32 { return v.Slice(slice)[row*v.Grid.NX:][:v.Grid.NX] }

// Slab returns some slices as a volume, sharing their memory.
func (v *Volume) Slab(slices Span) *Volume {
	n := v.Grid.NX * v.Grid.NY
	return &Volume{v.Grid.Slab(slices), v.Data[slices.Start*n : slices.End*n]}
}
