package resident

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// PreferHugePages makes a large array quicker to touch for the first time, where the system allows. All of it must be used.
func PreferHugePages(array []byte) {
	const least = 8 << 20
	if len(array) >= least {
		page := os.Getpagesize()
		start := -int(uintptr(unsafe.Pointer(&array[0]))) & (page - 1)
		_ = unix.Madvise(array[start:][:(len(array)-start)&-page], unix.MADV_HUGEPAGE) // only advice
	}
}
