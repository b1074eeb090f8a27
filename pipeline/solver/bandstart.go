package solver

import (
	"maps"
	"slices"

	"fewview/ct"
	"fewview/customops/sparse"
	"fewview/pipeline/internal/exec/device"
	"fewview/pipeline/internal/store/statefile"
)

// This file gives a solve in bands its first state.

// begin finds the state to go on from: this solve's own, an earlier release's, a coarse solve's, or zeros.
func (b *bandedPass) begin() {
	switch {
	case b.state.Begun():
		b.resumed = true
		b.carryOn(b.state.Progress)
		for _, name := range b.rest.Reads {
			b.arrays[name] = b.device.Zeros(b.Shape(name))
			device.Must(b.state.ReadViews(name, device.Bytes(b.arrays[name].Values())))
		}
		return
	case b.migrate():
	case b.startsCoarse():
		b.beginCoarse()
	}
	for name, array := range b.step.State {
		if b.arrays[name] == nil && !slices.Contains(b.Stored, name) {
			b.arrays[name] = b.device.Zeros(array.Shape)
		}
	}
}

func (p *pass) carryOn(from statefile.Progress) {
	p.taken, p.misfits, p.changes, p.course = from.Steps, from.Misfits, from.Changes, from.Course
	if !p.startsCoarse() { // the same label may have had a coarse start
		p.course.CoarseSteps = 0
	}
}

// put writes a volume's start. fill sets what a row holds, and each thread gets one of its own.
func (b *bandedPass) put(name string, newFill func() func(row int, values []float32)) {
	sink, width := b.state.Sink(name), b.bytesPerValue(name)
	inRuns(b.volume[0].Len, b.options.Threads, func(rows ct.Span) {
		fill := newFill()
		var values []float32
		var halves []uint16
		for row := rows.Start; row < rows.End; row++ {
			device.Must(b.ctx.Err())
			place := b.Layout.Values(ct.Span{Start: row, End: row + 1})
			if place.Len() == 0 {
				continue
			}
			values = resized(values, place.Len())
			fill(row, values)
			bytes := device.Bytes(values)
			if width == 2 {
				halves = resized(halves, place.Len())
				sparse.Narrow(halves, values)
				bytes = device.Bytes(halves)
			}
			_, err := sink.WriteAt(bytes, int64(width)*int64(place.Start))
			device.Must(err)
		}
	})
}

// migrate takes over a state in the first version of its format, and reports whether there was one.
func (b *bandedPass) migrate() bool {
	if b.Folder == nil {
		return false
	}
	sizes := map[string]int64{}
	for name, array := range b.step.State {
		sizes[name] = int64(b.bytesPerValue(name)) * int64(array.Shape.Size())
	}
	first := statefile.OpenFirst(b.Folder, b.Label, sizes)
	if first == nil {
		return false
	}
	defer first.Close()
	b.carryOn(first.Progress)
	whole := sparse.Whole(b.volume.dimensions(), b.support.Spans)
	for _, name := range slices.Sorted(maps.Keys(sizes)) {
		if !slices.Contains(b.Stored, name) {
			b.arrays[name] = b.device.Zeros(b.step.State[name].Shape)
			device.Must(readAt(first.Arrays[name], device.Bytes(b.arrays[name].Values()), 0))
			continue
		}
		b.put(name, func() func(int, []float32) {
			from := storedArray{b.volume, whole, first.Arrays[name], b.bytesPerValue(name)}.reader(b.volume)
			return func(row int, values []float32) {
				eachHeld(b.Layout, row, values, func(line int, held ct.Span, values []float32) {
					_, all := from.line(row, line)
					copy(values, all[held.Start:])
				})
			}
		})
	}
	if pilot := b.iteration.pilot; pilot != nil {
		pilot.migrate(b.arrays)
	}
	return true
}
