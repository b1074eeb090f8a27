package ct

import "fmt"

// InputError marks a failure that the user can correct by changing a file or a
// setting. Its message names that file or setting and a way out.
type InputError struct{ Err error }

// InputErrorf formats an [InputError] as [fmt.Errorf] does.
func InputErrorf(format string, args ...any) error {
	return &InputError{fmt.Errorf(format, args...)}
}

func (e *InputError) Error() string { return e.Err.Error() }

func (e *InputError) Unwrap() error { return e.Err }
