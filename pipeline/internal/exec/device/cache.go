package device

import (
	"crypto/sha256"
	"slices"
	"sync"

	"github.com/gomlx/gomlx/backends"
)

// Slabs, training scans and counts of views often need the same programs, and
// compiling is most of a small solve. So all devices share their executables.
var compiled struct {
	sync.Mutex
	// programs are in the order of their last use.
	programs []*sharedProgram
}

// mostIdleText bounds the StableHLO, and so the memory, of the programs that no device holds.
const mostIdleText = 1 << 20

type sharedProgram struct {
	backends.Executable
	backend  backends.Backend
	digest   [sha256.Size]byte
	textSize int
	holders  int
}

// compileShared returns a builder's program, compiled. Release it when done.
func compileShared(backend backends.Backend, b backends.Builder) (*sharedProgram, error) {
	wanted := &sharedProgram{backend: backend, holders: 1}
	if main := MainFunction(b); main != nil {
		text, err := main.Builder.Build()
		if err != nil {
			return nil, err
		}
		wanted.digest, wanted.textSize = sha256.Sum256(text), len(text)
		if found := holdTwin(wanted); found != nil {
			return found, nil
		}
	}
	var err error
	if wanted.Executable, err = b.Compile(); err != nil {
		return nil, err
	}
	if wanted.textSize > 0 {
		compiled.Lock()
		defer compiled.Unlock()
		compiled.programs = append(compiled.programs, wanted)
	}
	return wanted, nil
}

func holdTwin(wanted *sharedProgram) *sharedProgram {
	compiled.Lock()
	defer compiled.Unlock()
	for _, p := range compiled.programs {
		if p.backend == wanted.backend && p.digest == wanted.digest {
			p.holders++
			return p
		}
	}
	return nil
}

// release gives up a hold, and frees the idle programs that were used longest ago.
func (p *sharedProgram) release() {
	compiled.Lock()
	defer compiled.Unlock()
	p.holders--
	if p.textSize == 0 { // its backend writes no text to know it by
		p.Finalize()
		return
	}
	compiled.programs = slices.DeleteFunc(compiled.programs, func(other *sharedProgram) bool { return other == p })
	compiled.programs = append(compiled.programs, p)
	idleText := 0
	for i := len(compiled.programs) - 1; i >= 0; i-- {
		old := compiled.programs[i]
		if old.holders > 0 {
			continue
		}
		idleText += old.textSize
		if idleText > mostIdleText {
			old.Finalize()
			compiled.programs = slices.Delete(compiled.programs, i, i+1)
		}
	}
}
