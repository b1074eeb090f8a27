package device

import (
	"reflect"
	"unsafe"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	mlx "github.com/gomlx/gomlx/pkg/core/graph"

	"fewview/internal/resident"
)

// A Tensor is an array on a device. It is freed when its last holder releases it.
type Tensor struct {
	device  *Device
	buffer  backends.Buffer
	shape   shapes.Shape
	holders int
	// pinned says that a program owns it.
	pinned bool
	// memory is set on a device that works in place. Finding it is not safe for concurrent use.
	memory unsafe.Pointer
	// parked says that it may move to the host. Once it has, spilled is a slice of its values, and buffer is nil.
	parked  bool
	spilled reflect.Value
}

// Upload returns a float32 tensor that fill has written. It starts as zeros.
func (d *Device) Upload(dimensions []int, fill func([]float32)) *Tensor {
	d.countTransfer()
	shape := shapes.Make(dtypes.Float32, dimensions...)
	if d.inPlace {
		t := d.allocate(0, shape)
		fill(values[float32](t))
		return t
	}
	host := make([]float32, shape.Size())
	fill(host)
	d.prepare(4 * int64(len(host)))
	buffer, err := d.backend.BufferFromFlatData(0, host, shape)
	Must(err)
	return d.adopt(buffer, shape)
}

// Zeros returns a float32 tensor of zeros.
func (d *Device) Zeros(shape shapes.Shape) *Tensor {
	if d.inPlace {
		t := d.allocate(0, shape)
		clear(t.bytes()) // a new page that is read before it is written costs two faults, and the second stops every thread
		return t
	}
	if d.zeros[shape.String()] == nil {
		d.zeros[shape.String()] = d.Program("zeros", Signature{}, func(g *Graph) { g.Output("zeros", mlx.Zeros(g.Graph, shape)) })
	}
	outputs, _ := d.zeros[shape.String()].Run(nil, nil)
	return outputs["zeros"]
}

// Download lets read see a float32 tensor's values, until it returns.
func (t *Tensor) Download(read func([]float32)) {
	t.device.countTransfer()
	if t.device.inPlace {
		read(values[float32](t))
		return
	}
	if t.spilled.IsValid() {
		read(t.spilled.Interface().([]float32))
		return
	}
	host := make([]float32, t.shape.Size())
	Must(t.device.backend.BufferToFlatData(t.buffer, host))
	read(host)
}

// Shape gives the tensor's type and dimensions.
func (t *Tensor) Shape() shapes.Shape { return t.shape }

// Bytes is the size of the tensor's buffer.
func (t *Tensor) Bytes() int64 { return int64(t.shape.Size()) * int64(t.shape.DType.Size()) }

// Retain adds a holder, and returns the tensor.
func (t *Tensor) Retain() *Tensor {
	t.holders++
	return t
}

// Release gives up one hold on each tensor.
func Release(tensors ...*Tensor) {
	for _, t := range tensors {
		t.holders--
		if t.holders == 0 {
			t.free()
		}
	}
}

func (t *Tensor) free() {
	t.device.mu.Lock()
	delete(t.device.live, t)
	t.device.mu.Unlock()
	t.freeBuffer()
	t.spilled = reflect.Value{}
}

// allocate returns zeros in memory that Go and XLA share.
func (d *Device) allocate(on backends.DeviceNum, shape shapes.Shape) *Tensor {
	buffer, _, err := d.backend.NewSharedBuffer(on, shape)
	Must(err)
	t := d.adopt(buffer, shape)
	resident.PreferHugePages(t.bytes())
	return t
}

func (d *Device) adopt(buffer backends.Buffer, shape shapes.Shape) *Tensor {
	t := &Tensor{device: d, buffer: buffer, shape: shape, holders: 1}
	if d.inPlace {
		flat, err := d.backend.BufferData(buffer)
		Must(err)
		t.memory = reflect.ValueOf(flat).UnsafePointer()
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.live[t] = struct{}{}
	d.resident += t.Bytes()
	return t
}

func (d *Device) countTransfer() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.usage.Transfers++
}

// bytes is the memory of a tensor on a device that works in place.
func (t *Tensor) bytes() []byte { return unsafe.Slice((*byte)(t.memory), t.Bytes()) }

// values is the memory of a tensor on a device that works in place.
func values[T float32 | bool](t *Tensor) []T {
	return unsafe.Slice((*T)(t.memory), t.shape.Size())
}
