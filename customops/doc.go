// Package customops holds graph operations that bring their own derivative.
//
// GoMLX differentiates through elementary operations and keeps what each one
// needs. The operations here replace that with a rule of their own: the
// transpose of a linear map, the closed-form derivative of a dual projection
// (the paper's assisted Condat-Vu), or a value read back from a tape.
package customops
