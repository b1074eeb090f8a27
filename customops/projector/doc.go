// Package projector computes the X-ray transform A of a voxel grid and its
// exact transpose, natively on the CPU ([Native]) or as a graph ([Graph]).
//
// A gives line integrals in mm, averaged over each pixel. Both projectors use
// one distance-driven model, in which a voxel's shadow is a rectangle:
//
//	A[pixel, voxel] = secant · (area/width) · overlapAcross · overlapAlong
//
// The overlaps are those of the rectangle with the pixel, in columns and in
// rows. The rectangle is centred on the image of the voxel's centre. Its width
// is the number of columns by which that image moves in a step of one voxel
// along x or along y, whichever is more; its height is voxel·magAlong/RowPitch;
// and area is voxel²·magAcross/ColumnPitch, with the magnifications of
// [ct.View.Magnifications] at the voxel's centre. The secant is 1/cos of the
// angle between the detector's normal and the ray to the pixel's centre.
//
// So, where the shadow lies on the detector, one view adds to (Aᵀp)[voxel]
//
//	mean(secant · p) · voxel³ · magAcross · magAlong / (ColumnPitch · RowPitch)
//
// with the mean taken over the shadow. In a planar scan ([ct.Geometry.Planar])
// overlapAlong is 1, and the factor is voxel² · magAcross / ColumnPitch.
package projector
