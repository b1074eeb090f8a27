package statefile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
)

// version is that of the folder's format.
const version = 2

const manifestName, spareName = "state.json", "spare.json"

// Progress is what the finished steps have done.
type Progress struct {
	Steps   int       `json:"steps"`
	Misfits []float64 `json:"misfits"`
	Changes []float64 `json:"changes"`
	Course  Course    `json:"course,omitzero"`
}

// Course is what a solve has decided on its way.
type Course struct {
	// Norm is the one that the step size allows for, if the first proved too small.
	// The algorithm's steps then began again, after Restart of them.
	Norm    float64 `json:"norm"`
	Restart int     `json:"restart"`
	// Added counts the steps that were added since, for the volume to settle.
	Added int `json:"added"`
	// CoarseSteps, unless zero, were taken on a coarser grid first. They gave a volume of the norm CoarseNorm.
	CoarseSteps int     `json:"coarse_steps,omitzero"`
	CoarseNorm  float64 `json:"coarse_norm,omitzero"`
}

// InHand is how far the next step has come.
type InHand struct {
	// Rows are done, and Sums are the step's so far.
	Rows int                `json:"rows"`
	Sums map[string]float64 `json:"sums"`
}

type manifest struct {
	Version int    `json:"version"`
	Label   string `json:"label"`
	Progress
	InHand
	// Turn counts the steps that have begun in these files, whose rings have Values and Lag.
	Turn   int `json:"turn"`
	Values int `json:"values"`
	Lag    int `json:"lag"`
	// Checksums are those of the views. RowChecksums are of each row before the step, and after it.
	Checksums    map[string]uint64 `json:"checksums"`
	RowChecksums [2][]uint64       `json:"row_checksums"`
}

// Label is that of the state in a folder, or "" if there is none.
func Label(folder *os.Root) string {
	return cmp.Or(readManifest(folder, manifestName).Label, readManifest(folder, spareName).Label)
}

// readManifest returns the zero manifest if there is no sound one.
func readManifest(folder *os.Root, name string) (m manifest) {
	text, err := folder.ReadFile(name)
	if err != nil || json.Unmarshal(text, &m) != nil {
		return manifest{}
	}
	return m
}

// save writes the manifest's spare and then itself, each in place, so that a kill leaves one of them whole.
// To rename a file over it would wait for the disk, behind all the writes of the volumes.
func (s *State) save() error {
	const page = 4096
	text, err := json.Marshal(s.manifest)
	if err != nil {
		return nil //nolint:nilerr // a sum is not a number, which the solver reports when the step ends
	}
	s.savedBytes = max(s.savedBytes, (len(text)/page+1)*page)
	text = append(text, bytes.Repeat([]byte{' '}, s.savedBytes-len(text))...)
	if err := overwrite(s.folder, spareName, text); err != nil {
		return err
	}
	return overwrite(s.folder, manifestName, text)
}

// overwrite does not empty the file first, since new pages take longer to write than old ones.
func overwrite(folder *os.Root, name string, data []byte) error {
	file, err := folder.OpenFile(name, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if info, statErr := file.Stat(); statErr == nil && info.Size() > int64(len(data)) {
		err = errors.Join(err, file.Truncate(int64(len(data))))
	}
	return errors.Join(err, file.Close())
}

// removeManifests leaves one of the first version, which [OpenFirst] may still need.
func removeManifests(folder *os.Root) error {
	for _, name := range []string{spareName, manifestName} {
		if readManifest(folder, name).Version == firstVersion {
			continue
		}
		if err := folder.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// resume takes up a manifest if it is of this solve, and the files hold what it says.
func (s *State) resume(m manifest) bool {
	rows := len(s.written)
	if m.Version != version || m.Label != s.Label || m.Values != s.Values || m.Lag != s.Lag ||
		len(m.RowChecksums[0]) != rows || len(m.RowChecksums[1]) != m.Rows || m.Rows > rows {
		return false
	}
	for name, want := range m.Checksums {
		if sum, err := fileChecksum(s.folder, viewsName(name, m.Turn)); err != nil || sum != want {
			return false
		}
	}
	for row := range rows {
		read := row >= m.Rows-s.volumes.Halo && m.Rows < rows
		if read && !s.holds(row, m.Turn, m.RowChecksums[0][row]) || row < m.Rows && !s.holds(row, m.Turn+1, m.RowChecksums[1][row]) {
			return false
		}
	}
	s.manifest = m
	for row, sum := range m.RowChecksums[1] {
		s.written[row].Store(sum)
	}
	return true
}

// holds reports whether a row of the volumes, as some turn reads it, has a checksum.
func (s *State) holds(row, turn int, want uint64) bool {
	for _, r := range s.rings {
		sum, err := readChecksum(r.at(turn), r.width*int64(s.volumes.Rows[row]), r.width*int64(s.volumes.Rows[row+1]))
		if err != nil {
			return false
		}
		want -= sum
	}
	return want == 0
}
