package device

// Sums are the scalar results of a run. They may still be on the device, so that
// a caller can start further work before it asks for them.
type Sums struct {
	names   []string
	values  []float64
	stacked *Tensor // nil if the values are here
}

// Read returns the sums by name. Call it once.
func (s Sums) Read() map[string]float64 {
	if s.stacked != nil {
		defer Release(s.stacked)
		narrow := make([]float32, len(s.names))
		Must(s.stacked.device.backend.BufferToFlatData(s.stacked.buffer, narrow))
		for _, sum := range narrow {
			s.values = append(s.values, float64(sum))
		}
	}
	return named(s.names, s.values)
}
