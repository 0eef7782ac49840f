//go:build !linux

package testkit

import "errors"

// Pause needs Linux.
func (*Process) Pause() error { return errors.ErrUnsupported }

// Resume needs Linux.
func (*Process) Resume() error { return errors.ErrUnsupported }
