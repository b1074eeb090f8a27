package pipeline

import (
	"errors"
	"fmt"
	"path/filepath"
	"syscall"

	"fewview/config"
	"fewview/ct"
	"fewview/formats"
	"fewview/pipeline/internal/host"
)

// reportBytes allows for a report, which stays under 10 MB, and for the small files
// of a job: a picture, a model, result.json, and the records in the work folder.
const reportBytes = 12 << 20

// checkDisk checks that there is disk space to solve the given slabs and, if asked, to write the output.
func (c *reconstruction) checkDisk(slabs []slab, output bool) error {
	var work, state int64
	for _, s := range slabs {
		if c.savesSlabs() {
			work += formats.VolumeOptions{}.DiskBytes("slab.npy", s.Target)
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

// hasRoomFor reports whether the work folder's disk could hold a streamed state beside the saved slabs and the output.
func (c *reconstruction) hasRoomFor(state int64) bool {
	free, err := host.FreeDisk(string(c.work))
	return err != nil || state+2*c.outputBytes(c.scan.Grid()) <= free+c.work.Bytes()
}

// outputBytes is the room for a volume, and for its report if it gets one.
func (r *run) outputBytes(grid ct.Grid) int64 {
	if r.Config.Output == "" {
		return 0
	}
	bytes := r.volumeOptions().DiskBytes(r.Config.Output, grid)
	if r.command == commandReconstruct {
		bytes += reportBytes
	}
	return bytes
}

// checkDiskForReport checks the folder of a job that writes a model and a report.
func (r *run) checkDiskForReport() error {
	if r.Config.Output == "" {
		return nil
	}
	r.result.Plan.DiskBytes = reportBytes
	return r.warnIfDryRun(checkFreeDisk(r.Config.Output, reportBytes, "the model and the report", "or put -o on another disk"))
}

// checkDiskBytes refuses a job whose work folder or output would not fit.
func (r *run) checkDiskBytes(work, output int64) error {
	smaller := " on another disk, " + r.coarserAdvice() + ", or keep a part with --slices or grid.region"
	r.result.Plan.DiskBytes = work + output
	work = max(work-r.work.Bytes(), 0) // an interrupted run's files are already on the disk
	outputFolder := filepath.Dir(filepath.Clean(r.Config.Output))
	err := checkFreeDisk(outputFolder, output, "the output", "put -o"+smaller)
	switch {
	case err != nil || work == 0:
	case output > 0 && sameDisk(outputFolder, string(r.work)):
		err = checkFreeDisk(outputFolder, work+output, "the output and the work folder", "put --work-dir"+smaller)
	default:
		err = checkFreeDisk(string(r.work), work, "the work folder", "put --work-dir"+smaller)
	}
	return r.warnIfDryRun(err)
}

func (r *run) warnIfDryRun(err error) error {
	if err != nil && r.DryRun {
		r.warn(err.Error())
		return nil
	}
	return err
}

func checkFreeDisk(folder string, need int64, what, wayOut string) error {
	free, err := host.FreeDisk(folder)
	if err != nil || need <= free {
		return nil //nolint:nilerr // the free space is unknown, so the job may try
	}
	return ct.InputErrorf("%s would take %v, but the disk of %s has only %v free; make space, %s",
		what, config.Bytes(need), folder, config.Bytes(free), wayOut)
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
