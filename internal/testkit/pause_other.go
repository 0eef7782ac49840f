//go:build !unix

package testkit

import "errors"

// Pause needs a signal that this system lacks.
func (*Process) Pause() error { return errors.ErrUnsupported }

// Resume needs a signal that this system lacks.
func (*Process) Resume() error { return errors.ErrUnsupported }
