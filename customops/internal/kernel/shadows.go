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
	Origin                 int32
	// Shadows that start outside columns 0 to Limit are moved to the nearer
	// one. So an image needs Taps spare columns at each side.
	Limit int32
}

// Shadows says where the voxel columns of a run fall on the detector. Past Len,
// the last entry repeats to the end of its vector.
type Shadows struct {
	Len  int
	Taps int // the detector columns that each voxel has weights for
	// Weight[tap*MaxRun+i] joins voxel i to detector column Column[i]+tap.
	Weight []float32
	Column [MaxRun]int32
	Height [MaxRun]float32 // of one voxel, in rows

	// The assembly's scratch for resampling, in fixed point.
	position, advance [MaxRun]int64   //nolint:unused // only the assembly uses them
	size              [MaxRun]float32 //nolint:unused // likewise
}

// cast fills in the shadows, given their Len and at least two Taps.
func cast(s *Shadows, run *Run) {
	for n := range RoundUp(s.Len, Lanes) {
		i := lesser(run.First+float32(n), run.Last)
		q := 1 / (1 + i*run.Recede)
		slant := q * greater(abs(run.Step), abs(run.Cross+i*run.CrossStep))
		left := run.Centre + q*(i*run.Step-slant/2)
		edge := float32(math.Ceil(float64(left)))
		s.Column[n] = min(max(run.Origin+int32(edge)-1, 0), run.Limit)
		s.Height[n] = run.FlatHeight + run.ConeHeight*q
		path, rest := run.Area/slant, run.Area*q
		share := (edge - left) * path
		for tap := range s.Taps - 1 {
			weight := lesser(share, rest)
			s.Weight[tap*MaxRun+n] = weight
			share, rest = path, rest-weight
		}
		s.Weight[(s.Taps-1)*MaxRun+n] = rest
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
