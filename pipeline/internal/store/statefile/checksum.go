package statefile

import (
	"io"
	"os"
)

// checksum is the same however an array is cut into pieces, and zeros add nothing
// to it. Writes are lost in whole pages, so some bytes of each page are enough.
func checksum(p []byte, offset int64) (sum uint64) {
	const stride = 251
	for i := (stride - offset%stride) % stride; i < int64(len(p)); i += stride {
		sum += uint64(p[i]) * uint64(offset+i+1)
	}
	return sum
}

func readChecksum(r io.ReaderAt, start, end int64) (sum uint64, err error) {
	buffer := make([]byte, min(end-start, 1<<18))
	for offset := start; offset < end; offset += int64(len(buffer)) {
		part := buffer[:min(int64(len(buffer)), end-offset)]
		if _, err := r.ReadAt(part, offset); err != nil {
			return 0, err
		}
		sum += checksum(part, offset)
	}
	return sum, nil
}

func fileChecksum(folder *os.Root, name string) (uint64, error) {
	file, err := folder.Open(name)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return 0, err
	}
	return readChecksum(file, 0, info.Size())
}
