//go:build gpu

package gpucompile

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// work is what one run of a program asks of a card.
type work struct {
	// launches counts kernels, library calls and copies.
	launches int64
	// moved is the bytes of the operands and the results of them all. An operand
	// counts whole even if it is only sampled, unless it is updated in place.
	moved int64
}

func (w *work) add(other work, times int64) {
	w.launches += times * other.launches
	w.moved += times * other.moved
}

// An instruction is a line of optimised HLO.
type instruction struct {
	opcode, attributes string
	operands           []string
	bytes              int64
}

type computation struct {
	instructions map[string]instruction
	root         string
}

type module map[string]*computation

const entry = "ENTRY"

var (
	computationLine = regexp.MustCompile(`^(ENTRY )?%(\S+) \(.*\{$`)
	instructionLine = regexp.MustCompile(`^  (ROOT )?%(\S+) = (.+?) ([a-z][a-z-]*)\((.*?)\)(, .*)?$`)
	arrayShape      = regexp.MustCompile(`\b(pred|[a-z]+(\d+))\[([0-9,]*)\]`)
	reference       = regexp.MustCompile(`%([\w.-]+)`)
	callee          = regexp.MustCompile(`\b(?:body|calls)=%([\w.-]+)`)
	tripCount       = regexp.MustCompile(`"known_trip_count":\{"n":"(\d+)"`)
)

// free are the opcodes that only name memory.
var free = map[string]bool{"parameter": true, "constant": true, "tuple": true, "get-tuple-element": true, "bitcast": true, "copy-done": true}

// countWork reads a module in the text that XLA dumps after optimising it.
func countWork(text string) (work, error) {
	m, current := module{}, &computation{}
	for line := range strings.SplitSeq(text, "\n") {
		if parts := computationLine.FindStringSubmatch(line); parts != nil {
			current = &computation{instructions: map[string]instruction{}}
			m[parts[2]] = current
			if parts[1] != "" {
				m[entry] = current
			}
		} else if parts := instructionLine.FindStringSubmatch(line); parts != nil {
			i := instruction{opcode: parts[4], attributes: parts[6], bytes: bytesOf(parts[3])}
			for _, operand := range reference.FindAllStringSubmatch(parts[5], -1) {
				i.operands = append(i.operands, operand[1])
			}
			current.instructions[parts[2]] = i
			if parts[1] != "" {
				current.root = parts[2]
			}
		} else if strings.HasPrefix(line, "  ") {
			return work{}, fmt.Errorf("cannot read this HLO: %s", line)
		}
	}
	return m.work(entry)
}

func bytesOf(shape string) (total int64) {
	for _, array := range arrayShape.FindAllStringSubmatch(shape, -1) {
		bits, _ := strconv.ParseInt(array[2], 10, 64) // a pred has none, and takes a byte
		bytes := max(bits/8, 1)
		for side := range strings.FieldsFuncSeq(array[3], func(r rune) bool { return r == ',' }) {
			n, _ := strconv.ParseInt(side, 10, 64)
			bytes *= n
		}
		total += bytes
	}
	return total
}

func (m module) work(name string) (total work, err error) {
	c := m[name]
	if c == nil {
		return total, fmt.Errorf("the module has no computation %s", name)
	}
	for _, i := range c.instructions {
		switch {
		case free[i.opcode]:
		case i.opcode == "call", i.opcode == "conditional":
			return total, fmt.Errorf("cannot count the work of a %s", i.opcode)
		case i.opcode == "while":
			count := tripCount.FindStringSubmatch(i.attributes)
			if count == nil {
				return total, fmt.Errorf("XLA does not know the length of a loop, so the host would wait for each trip")
			}
			trips, _ := strconv.ParseInt(count[1], 10, 64)
			body, err := m.work(callee.FindStringSubmatch(i.attributes)[1])
			if err != nil {
				return total, err
			}
			total.add(body, trips)
		default:
			total.add(work{1, m.moved(c, i)}, 1)
		}
	}
	return total, nil
}

func (m module) moved(c *computation, i instruction) int64 {
	bytes := i.bytes
	for _, operand := range i.operands {
		bytes += c.instructions[operand].bytes
	}
	if called := callee.FindStringSubmatch(i.attributes); called != nil {
		fused := m[called[1]]
		if root := fused.instructions[fused.root]; root.opcode == "dynamic-update-slice" {
			bytes -= 2 * (root.bytes - fused.instructions[root.operands[1]].bytes)
		}
	}
	return bytes
}
