// Package fewview is the root of a library, and a program, that reconstruct
// X-ray CT volumes from few views and learn the regularisation weight for them.
//
// Start with [fewview/pipeline], which runs the jobs, and [fewview/config], which
// describes them. [fewview/experiments] compares variants of a job.
// [fewview/pipeline/solver] solves and differentiates arrays of your own, and
// [fewview/graph/regularizer] takes regularizers of your own.
package fewview
