package pipeline

import (
	"errors"
	"fmt"
	"path/filepath"
	"syscall"

	"fewview/config"
	"fewview/ct"
	"fewview/pipeline/internal/memory"
)

// checkDisk checks that there is disk space to solve the given slabs and, if asked, to write the output.
func (c *reconstruction) checkDisk(slabs []slab, output bool) error {
	var work, state int64
	for _, s := range slabs {
		if c.savesSlabs() {
			work += 4 * int64(s.Target.Len())
		}
		if s.streamed {
			state = max(state, c.outline(c.scan, s.Window, c.penalty).StateBytes())
		}
	}
	var written int64
	if output {
		written = c.outputBytes(c.scan.Grid())
	}
	return c.checkDiskBytes(work+state, written)
}

func (r *run) outputBytes(grid ct.Grid) int64 {
	if r.Config.Output == "" {
		return 0
	}
	return r.volumeOptions().DiskBytes(r.Config.Output, grid)
}

// checkDiskBytes refuses a job whose work folder or output would not fit. A dry run only warns.
func (r *run) checkDiskBytes(work, output int64) error {
	r.result.Plan.DiskBytes = work + output
	work = max(work-r.work.Bytes(), 0) // an interrupted run's files are already on the disk
	outputFolder := filepath.Dir(filepath.Clean(r.Config.Output))
	err := checkFreeDisk(outputFolder, output, "the output")
	switch {
	case err != nil || work == 0:
	case output > 0 && sameDisk(outputFolder, string(r.work)):
		err = checkFreeDisk(outputFolder, work+output, "the output and the work folder")
	default:
		err = checkFreeDisk(string(r.work), work, "the work folder")
	}
	if err != nil && r.DryRun {
		r.warn(err.Error())
		return nil
	}
	return err
}

func checkFreeDisk(folder string, need int64, what string) error {
	free, err := memory.FreeDisk(folder)
	if err != nil || need <= free {
		return nil //nolint:nilerr // the free space is unknown, so the job may try
	}
	return ct.InputErrorf("%s would take %v, but the disk of %s has only %v free; make space, put --work-dir or -o on another disk, or use --bin, --slices or grid.region",
		what, config.Bytes(need), folder, config.Bytes(free))
}

// sameDisk reports whether two folders are on one file system. They need not exist yet.
func sameDisk(a, b string) bool {
	deviceOf := func(path string) uint64 {
		var stat syscall.Stat_t
		for syscall.Stat(path, &stat) != nil && path != filepath.Dir(path) {
			path = filepath.Dir(path)
		}
		return stat.Dev
	}
	return deviceOf(a) == deviceOf(b)
}

// explainFullDisk adds advice to an error that a full disk caused, and leaves any other alone.
func explainFullDisk(err error) error {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return fmt.Errorf("%w; make space on the disk and run the same command again: it continues from its last finished step", err)
	}
	return err
}
