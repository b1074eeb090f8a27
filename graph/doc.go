// Package graph is fewview's mathematics, as GoMLX graph functions.
//
// The problem is
//
//	u(λ) = argmin ½‖Au − v‖² + λ g(Lu)   over u in a [Constraint],
//
// for a [Regularizer] (L, g). [Preconditioned] and [FISTA] solve it, each with
// inner steps on a [Denoising] problem. Derivatives with respect to λ come from
// the same functions, through [Pullback] and [Pushforward].
//
// Nothing here does I/O or runs a loop over outer steps. As in GoMLX, a fault
// while building a graph panics, and the caller turns that into an error.
package graph
