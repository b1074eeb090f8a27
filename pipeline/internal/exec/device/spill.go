package device

import (
	"reflect"
	"slices"
)

// Park says that the tensors will not be needed for a while. When a GPU is short
// of memory they move to the host, oldest first, and come back when they are used.
func (ts Tensors) Park() {
	for _, t := range sortedValues(ts) {
		if d := t.device; d.capacity > 0 && !t.parked && t.buffer != nil {
			t.parked = true
			d.parked = append(d.parked, t)
		}
	}
}

// prepare brings some tensors to the device, and makes room for so many more bytes beside them.
func (d *Device) prepare(bytes int64, tensors ...*Tensor) {
	if d.capacity == 0 {
		return
	}
	for _, t := range tensors {
		if t.spilled.IsValid() {
			d.makeRoom(t.Bytes(), tensors)
			t.restore()
		}
	}
	d.makeRoom(bytes, tensors)
}

// makeRoom does what it can. If that is not enough, XLA may still find the memory.
func (d *Device) makeRoom(bytes int64, inUse []*Tensor) {
	for d.resident+bytes > d.capacity {
		oldest := slices.IndexFunc(d.parked, func(t *Tensor) bool { return !slices.Contains(inUse, t) })
		if oldest < 0 {
			return
		}
		d.parked[oldest].spill()
	}
}

func (t *Tensor) spill() {
	d := t.device
	t.spilled = reflect.MakeSlice(reflect.SliceOf(t.shape.DType.GoType()), t.shape.Size(), t.shape.Size())
	Must(d.backend.BufferToFlatData(t.buffer, t.spilled.Interface()))
	d.countTransfer()
	t.freeBuffer()
}

// restore leaves the tensor parked: a checkpoint waits again after each use.
func (t *Tensor) restore() {
	d := t.device
	buffer, err := d.backend.BufferFromFlatData(0, t.spilled.Interface(), t.shape)
	Must(err)
	d.countTransfer()
	t.buffer, t.spilled = buffer, reflect.Value{}
	d.resident += t.Bytes()
	Tensors{"": t}.Park()
}

// freeBuffer gives the tensor's memory on the device back.
func (t *Tensor) freeBuffer() {
	if t.buffer == nil {
		return
	}
	d := t.device
	d.mu.Lock()
	d.resident -= t.Bytes()
	if t.parked {
		d.parked = slices.DeleteFunc(d.parked, func(other *Tensor) bool { return other == t })
	}
	d.mu.Unlock()
	Must(d.backend.BufferFinalize(t.buffer))
	t.buffer, t.memory, t.parked = nil, nil, false
}
