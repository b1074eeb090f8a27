package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// console writes notes and progress to standard error: a bar on a terminal,
// and an occasional plain line anywhere else.
type console struct {
	out      io.Writer
	terminal bool

	task            string
	bar             *progressbar.ProgressBar
	began, lastLine time.Time
	doneAtStart     int
}

const plainInterval = 10 * time.Second

func newConsole(out io.Writer) *console {
	file, isFile := out.(*os.File)
	return &console{out: out, terminal: isFile && term.IsTerminal(int(file.Fd()))}
}

func (c *console) log(line string) {
	c.endTask()
	fmt.Fprintln(c.out, printable(line))
}

func (c *console) progress(task string, done, total int) {
	if task != c.task {
		c.endTask()
		c.task = task
		c.began = time.Now()
		c.lastLine = c.began
		c.doneAtStart = done
	}
	switch {
	case done >= total:
		c.endTask()
	case c.terminal:
		if c.bar == nil {
			c.bar = progressbar.NewOptions(total,
				progressbar.OptionSetWriter(c.out), progressbar.OptionSetDescription(task), progressbar.OptionSetPredictTime(true),
				progressbar.OptionSetWidth(24), progressbar.OptionThrottle(100*time.Millisecond))
		}
		_ = c.bar.Set(done) // a bar that cannot be drawn is no reason to stop
	case time.Since(c.lastLine) >= plainInterval && done > c.doneAtStart:
		c.lastLine = time.Now()
		left := time.Since(c.began) / time.Duration(done-c.doneAtStart) * time.Duration(total-done)
		fmt.Fprintf(c.out, "%s: %d%%, %v left\n", task, 100*done/total, left.Round(time.Second))
	}
}

func (c *console) endTask() {
	if c.bar != nil {
		_ = c.bar.Clear()
	}
	c.task, c.bar = "", nil
}

// printable replaces control characters, so that a name in a file cannot send commands to the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
