// Package solver reconstructs an array from its data, and differentiates that
// reconstruction by its weights. It takes values, and reads no file or setting.
//
// A [Problem] is an [Operator] A, data v and a regularizer g(L·):
//
//	u(λ) = argmin ½‖Au − v‖² + λ g(Lu)     over u ≥ 0, zero outside a support
//
// [New] compiles an [Algorithm] for it, such as [PrimalDual] or [FISTA]. The
// [Solver] then solves at any [Parameters] with no further compiling, and
// [Solver.Gradient] gives the slopes of a [Loss] by a [Method]:
//
//	s, err := solver.New(ctx, rt, problem, solver.FISTA{Steps: 140, Inner: 5})
//	e, err := s.Gradient(ctx, solver.Parameters{Lambda: 0.01}, solver.Truth(volume),
//		solver.Assisted(tape.Binomial{Checkpoints: 8}))
//
// A program can supply its own of each of these, and of a tape policy. An
// algorithm is written once, as the stages of one step. Its tangent and its
// reverse are derived from them.
package solver
