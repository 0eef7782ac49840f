package testkit

import "syscall"

// dieWithParent kills the child if the test process ends without its cleanups, as it does
// after a timeout, a panic or a kill.
func dieWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
