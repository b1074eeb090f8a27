package plan

import (
	"fewview/config"
	"fewview/ct"
	"fewview/formats"
	"fewview/pipeline/internal/host"
	"fewview/pipeline/internal/settings"
)

// reportBytes allows for a report, which stays under 10 MB, and for the small files
// of a job: a picture, a model, result.json, and the records in the work folder.
const reportBytes = 12 << 20

// outputBytes is the room for a volume, and for its report if it gets one.
// material, unless zero, is the most voxels that are not air.
func (b Basis) outputBytes(grid ct.Grid, material int64) int64 {
	if b.Output == "" {
		return 0
	}
	bytes := b.VolumeOptions().SparseDiskBytes(b.Output, grid, material)
	if b.Command == settings.Reconstruct {
		bytes += reportBytes
	}
	return bytes
}

// ForReport plans the folder of a job that writes a model and a report.
func ForReport(b Basis) (Plan, error) {
	if b.Output == "" {
		return Plan{}, nil
	}
	return b.diskPlan(reportBytes, checkFree(b.OutputDisk, b.Output, reportBytes, "the model and the report", "or put -o on another disk"))
}

// forDisk refuses a job whose work folder or output would not fit.
func forDisk(b Basis, work, output int64) (Plan, error) {
	smaller := " on another disk, " + b.CoarserAdvice() + ", or keep a part with --slices or grid.region"
	unsaved := max(work-b.SavedBytes, 0)
	err := checkFree(b.OutputDisk, b.OutputFolder(), output, "the output", "put -o"+smaller)
	switch {
	case err != nil || unsaved == 0:
	case output > 0 && b.OutputDisk.Device == b.WorkDisk.Device:
		err = checkFree(b.OutputDisk, b.OutputFolder(), unsaved+output, "the output and the work folder", "put --work-dir"+smaller)
	default:
		err = checkFree(b.WorkDisk, string(b.Work), unsaved, "the work folder", "put --work-dir"+smaller)
	}
	return b.diskPlan(work+output, err)
}

// diskPlan lets a dry run go on past a refusal, with a warning.
func (b Basis) diskPlan(bytes int64, refusal error) (Plan, error) {
	p := Plan{DiskBytes: bytes}
	if refusal != nil && b.DryRun {
		p.Remarks.Warn(refusal.Error())
		return p, nil
	}
	return p, refusal
}

func checkFree(disk host.Disk, folder string, need int64, what, wayOut string) error {
	if need <= disk.Free {
		return nil
	}
	return ct.InputErrorf("%s would take %v, but the disk of %s has only %v free; make space, %s", what, config.Bytes(need), folder, config.Bytes(disk.Free), wayOut)
}

// CheckSimulation refuses a scan of 16-bit images, and its truth in the given files, that would not fit.
func CheckSimulation(b Basis, g ct.Geometry, grid ct.Grid, truths []string) error {
	if need := runtimeBytes + 4*int64(grid.Len()); need > b.Limit {
		return b.tooLarge("a truth", grid, need, "use a smaller --size, or keep a part with --slices")
	}
	const besideEachImage = 8 << 10 // its tags, its angle, and the unused part of its last block
	bytes := int64(len(g.Angles)) * (2*int64(g.Detector.Rows*g.Detector.Columns) + besideEachImage)
	for _, path := range truths {
		bytes += formats.VolumeOptions{}.DiskBytes(path, grid)
	}
	return checkFree(b.OutputDisk, b.Output, bytes, "the scan and its truth", "put -o on another disk, or use fewer --views and a smaller --size")
}
