package diag

import "errors"

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usage marks an error as a wrong call, for which a command exits with 2. It
// leaves nil alone.
func Usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

// IsUsage reports whether err was marked by Usage.
func IsUsage(err error) bool { return errors.As(err, &usageError{}) }
