package mat

import (
	"fmt"
	"io"

	"fewview/formats/internal/array"
	"fewview/formats/internal/volume"
)

func init() {
	volume.Register(volume.Format{Extensions: []string{".mat"}, PerVoxel: true, Open: volume.Parsing(parseReference)})
}

// parseReference reads the organisers' reconstruction from an HTC file.
func parseReference(file *io.SectionReader) (*array.Array, error) {
	variables, err := Parse(file)
	if err != nil {
		return nil, err
	}
	for _, v := range variables {
		if v.Name == "reconFullFbp" || v.Name == "reconLimitedFbp" {
			return v.Matrix()
		}
	}
	return nil, fmt.Errorf("it holds %s and no reconFullFbp; name a *_recon_fbp.mat file, or save the volume as .npy", Names(variables))
}
