// Package ct holds the types that the other packages share: the geometry
// of a scan, its projections, the voxel grid and the volume on it.
//
// Lengths are in mm, angles in degrees, attenuation in 1/mm, and projections
// are line integrals, −ln(I/I₀).
//
// The part turns about the z axis. At angle b the source is at
// SourceToAxis·(sin b, −cos b, 0), detector columns grow along
// (cos b, sin b, 0), and detector row 0 is the top (+z). A volume is stored top
// slice first, with row 0 at the largest y and x to the right.
package ct
