//go:build !linux

package testkit

import "syscall"

// dieWithParent has no equivalent here, so only cleanups end a child.
func dieWithParent() *syscall.SysProcAttr { return nil }
