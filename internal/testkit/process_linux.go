package testkit

import (
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// dieWithParent kills the child if the test process ends without its cleanups, as it does
// after a timeout, a panic or a kill.
func dieWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}

// CPUTime returns the processor time that all the threads of p have used. It needs Linux.
func (p *Process) CPUTime() (time.Duration, error) {
	clock := int32(^p.PID<<3 | 2) // what clock_getcpuclockid returns
	var used unix.Timespec
	err := unix.ClockGettime(clock, &used)
	return time.Duration(used.Nano()), err
}
