package testkit

import (
	"fmt"
	"os"
	"slices"
	"time"
)

// DelayingSyncs returns a Spawner whose programs wait so much longer for each sync. It needs strace,
// whose seccomp filter leaves their other system calls as fast as before.
func DelayingSyncs(delay time.Duration) Spawner {
	const calls = "fsync,fdatasync"
	tracer := []string{
		"-D", "-f", "--seccomp-bpf", "-qq", "-o", os.DevNull, "-e", "trace=" + calls,
		"-e", fmt.Sprintf("inject=%s:delay_exit=%d", calls, delay.Microseconds()),
	}
	return func(program string, args ...string) (*Process, error) {
		return Spawn("strace", slices.Concat(tracer, []string{program}, args)...)
	}
}
