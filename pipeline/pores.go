package pipeline

import (
	"fewview/ct"
	"fewview/pipeline/internal/study"
)

// PoreTest says how small a pore a reconstruction still shows. Virtual pores of
// known size are subtracted from the measured views, which are then reconstructed.
// A pore is found if any of its voxels reads under half of the material's attenuation.
type PoreTest struct {
	// SmallestMM is the diameter at which nine pores in ten are found. It is nil
	// if the part has no room for pores, or if that is above LargestTriedMM.
	SmallestMM     *float64 `json:"smallest_pore_mm"`
	LargestTriedMM float64  `json:"largest_pore_tried_mm"`
	Tried          int      `json:"pores_tried"`
	Found          int      `json:"pores_found"`
	// False counts the pores in the slab that its truth does not have. It is nil with no truth.
	False *int `json:"false_pores,omitempty"`
	// Samples are a few of the pores, from the smallest to the largest.
	Samples []PoreSample `json:"-"`
}

// PoreSample is one virtual pore, and the part of its slice around it.
type PoreSample struct {
	DiameterMM float64
	Found      bool
	Patch      *ct.Volume
}

// String formats the smallest pore for a message.
func (t PoreTest) String() string {
	return study.PoreTest{SmallestMM: t.SmallestMM, LargestTriedMM: t.LargestTriedMM, Tried: t.Tried}.String()
}

func poreTest(t *study.PoreTest) *PoreTest {
	if t == nil {
		return nil
	}
	test := &PoreTest{SmallestMM: t.SmallestMM, LargestTriedMM: t.LargestTriedMM, Tried: t.Tried, Found: t.Found, False: t.False}
	for _, sample := range t.Samples {
		test.Samples = append(test.Samples, PoreSample(sample))
	}
	return test
}
