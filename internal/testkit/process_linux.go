package testkit

import "syscall"

// dieWithParent covers the ends that skip cleanups: a timeout, a panic, a kill.
func dieWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
