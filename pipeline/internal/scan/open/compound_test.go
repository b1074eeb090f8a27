package open_test

import (
	"encoding/binary"
	"maps"
	"path"
	"slices"
)

// compoundFile lays streams out as an OLE compound file of 512-byte sectors, by Microsoft's MS-CFB.
func compoundFile(streams map[string][]byte) []byte {
	const free, endOfChain, tableSector = 0xffffffff, 0xfffffffe, 0xfffffffd
	order := binary.LittleEndian
	type area struct {
		data []byte
		next []uint32
	}
	store := func(a *area, sectorSize int, data []byte) uint32 {
		first := len(a.next)
		for part := range slices.Chunk(data, sectorSize) {
			a.data = append(append(a.data, part...), make([]byte, sectorSize-len(part))...)
			a.next = append(a.next, uint32(len(a.next)+1))
		}
		a.next[len(a.next)-1] = endOfChain
		return uint32(first)
	}
	table := func(next []uint32) []byte {
		data, _ := binary.Append(nil, order, append(next, slices.Repeat([]uint32{free}, -len(next)&127)...))
		return data
	}
	type entry struct {
		Name               [32]uint16
		NameBytes          uint16
		Kind, Colour       uint8
		Left, Right, Child uint32
		_                  [36]byte
		Start              uint32
		Size               uint64
	}
	var (
		large, small area
		entries      []entry
		indices      = map[string]int{}
	)
	add := func(name string, kind uint8) *entry {
		e := entry{NameBytes: uint16(2*len(path.Base(name)) + 2), Kind: kind, Colour: 1, Left: free, Right: free, Child: free}
		for i, letter := range path.Base(name) {
			e.Name[i] = uint16(letter)
		}
		if len(entries) > 0 {
			parent := &entries[indices[path.Dir(name)]]
			e.Right, parent.Child = parent.Child, uint32(len(entries))
		}
		indices[name] = len(entries)
		entries = append(entries, e)
		return &entries[len(entries)-1]
	}
	add("Root Entry", 5)
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(streams))) {
		if indices[path.Dir(name)] == 0 {
			add(path.Dir(name), 1)
		}
		e, data := add(name, 2), streams[name]
		e.Size = uint64(len(data))
		if len(data) < 4096 {
			e.Start = store(&small, 64, data)
		} else {
			e.Start = store(&large, 512, data)
		}
	}
	entries[0].Start, entries[0].Size = store(&large, 512, small.data), uint64(len(small.data))
	smallTable := table(small.next)
	smallStart := store(&large, 512, smallTable)
	directory, _ := binary.Append(nil, order, entries)
	directoryStart := store(&large, 512, directory)

	tables := slices.Repeat([]uint32{free}, 109)
	count := (len(large.next) + 126) / 127
	for i := range count {
		tables[i] = uint32(len(large.next))
		large.next = append(large.next, tableSector)
	}
	header := append([]byte("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"), make([]byte, 16)...)
	header, _ = binary.Append(header, order, []uint16{0x3e, 3, 0xfffe, 9, 6, 0, 0, 0})
	header, _ = binary.Append(header, order, []uint32{0, uint32(count), directoryStart, 0, 4096, smallStart, uint32(len(smallTable) / 512), endOfChain, 0})
	header, _ = binary.Append(header, order, tables)
	return slices.Concat(header, large.data, table(large.next))
}
