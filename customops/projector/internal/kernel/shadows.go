package kernel

import "math"

// Run describes the shadows of a run to Cast. Positions are in detector columns
// from the left edge of column Origin, and voxels are counted from one in the
// middle of the run, so that float32 is enough on any detector.
//
// Voxel i is magnified q = 1/(1 + i·Recede) times as much as voxel 0. Its shadow
// is centred on Centre + i·Step·q and is max(|Step|, |Cross + i·CrossStep|)·q² wide.
type Run struct {
	First, Last      float32 // the values of i at the ends
	Recede           float32
	Centre, Step     float32
	Cross, CrossStep float32
	Area             float32 // the weights of a whole shadow sum to Area·q
	// A voxel is FlatHeight + ConeHeight·q rows high.
	FlatHeight, ConeHeight float32
	Left, Right            float32 // the edges of the detector
	Origin                 int32
}

// Shadows says where the voxel columns of a run fall on the detector. Past Len,
// the last entry repeats to the end of its vector.
type Shadows struct {
	Len  int
	Taps int // the detector columns that each voxel has weights for
	// Weight[tap*MaxRun+i] joins voxel i to detector column Column[i]+tap.
	Weight []float32
	// Column is at most the detector's width, so images end in Taps spare columns.
	Column [MaxRun]int32
	Height [MaxRun]float32 // of one voxel, in rows
}

// cast fills in the shadows, given their Len and Taps.
func cast(s *Shadows, run *Run) {
	for n := range RoundUp(s.Len, Lanes) {
		i := lesser(run.First+float32(n), run.Last)
		distance := 1 + i*run.Recede
		q := 1 / distance
		slant := greater(abs(run.Step), abs(run.Cross+i*run.CrossStep))
		centre, half := run.Centre+i*q*run.Step, q*q*slant/2
		left, right := clamp(centre-half, run.Left, run.Right), clamp(centre+half, run.Left, run.Right)
		column := float32(math.Floor(float64(left)))
		s.Column[n] = run.Origin + int32(column)
		s.Height[n] = run.FlatHeight + run.ConeHeight*q
		path := run.Area * distance / slant
		for tap := range s.Taps {
			column++
			edge := lesser(right, column)
			s.Weight[tap*MaxRun+n] = (edge - left) * path
			left = edge
		}
	}
}

// The built-in min and max are several times slower, for the sake of NaN and −0.

func lesser(a, b float32) float32 {
	if a < b {
		return a
	}
	return b
}

func greater(a, b float32) float32 {
	if a > b {
		return a
	}
	return b
}

func clamp(x, low, high float32) float32 { return lesser(greater(x, low), high) }

func abs(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }
