//go:build !linux

package fsutil

import (
	"errors"
	"os"
)

// Allocate returns errors.ErrUnsupported on this system.
func Allocate(*os.File, int64, int64) error { return errors.ErrUnsupported }

// PunchHole returns errors.ErrUnsupported on this system.
func PunchHole(*os.File, int64, int64) error { return errors.ErrUnsupported }

// FreeSpace returns errors.ErrUnsupported on this system.
func FreeSpace(string) (int64, error) { return 0, errors.ErrUnsupported }

// Allocated returns errors.ErrUnsupported on this system.
func Allocated(string) (int64, error) { return 0, errors.ErrUnsupported }
