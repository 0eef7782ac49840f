//go:build !linux

package testkit

import (
	"errors"
	"syscall"
	"time"
)

// dieWithParent has no equivalent here, so only cleanups end a child.
func dieWithParent() *syscall.SysProcAttr { return nil }

// CPUTime returns errors.ErrUnsupported on this system.
func (*Process) CPUTime() (time.Duration, error) { return 0, errors.ErrUnsupported }
