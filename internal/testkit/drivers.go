package testkit

import (
	"flag"
	"fmt"
	"runtime"
	"testing"
)

// onGoroutines is set during the second run of BothDrivers.
var onGoroutines bool

// OnGoroutines reports whether the Redis port is being tested without its event loop. StartRESP
// then starts servers that way.
func OnGoroutines() bool { return onGoroutines }

// BothDrivers is a package's tests, which are to pass with either value of --resp-driver.
type BothDrivers struct{ M *testing.M }

// Run runs the tests on the event loop, and then on goroutines. It returns the exit status.
func (b BothDrivers) Run() int {
	status := b.M.Run()
	if status != 0 || runtime.GOOS != "linux" || flag.Lookup("test.fuzz").Value.String() != "" {
		return status
	}
	fmt.Println("The tests have passed on the event loop, and now run on goroutines.")
	onGoroutines = true
	return b.M.Run()
}
