package volume

import "fewview/formats/atomicfile"

// Sequential makes [Format.Create] for one file that keeps the voxels in the
// order given, between a header and a trailer. Either may be nil.
func Sequential(header func(Spec) []byte, trailer func(spec Spec, least, most float32) []byte) func(string, Spec) (Sink, error) {
	return func(path string, spec Spec) (Sink, error) {
		file, err := atomicfile.Create(path)
		if err != nil {
			return nil, err
		}
		if header != nil {
			if _, err := file.Write(header(spec)); err != nil {
				file.Discard()
				return nil, err
			}
		}
		return sequential{file, spec, trailer}, nil
	}
}

type sequential struct {
	*atomicfile.File
	spec    Spec
	trailer func(spec Spec, least, most float32) []byte
}

func (s sequential) WriteSlice(values []float32) error { return s.spec.Sample().Write(s.File, values) }

func (s sequential) Commit(least, most float32) error {
	if s.trailer != nil {
		if _, err := s.Write(s.trailer(s.spec, least, most)); err != nil {
			return err
		}
	}
	return s.File.Commit()
}
