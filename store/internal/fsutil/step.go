package fsutil

import (
	"strings"
	"sync"
)

// An Interceptor runs in place of a step. It calls do to let the change happen, and
// its result becomes that of the step.
type Interceptor func(op, path string, do func() error) error

var interceptors sync.Map // directory to Interceptor

// Step calls do, which makes one change to the file at path. Every change that
// durability depends on goes through Step, so that tests can make each one fail, or
// simulate a crash before or after it.
func Step(op, path string, do func() error) error {
	for dir, intercept := range interceptors.Range {
		if strings.HasPrefix(path, dir.(string)) {
			return intercept.(Interceptor)(op, path, do)
		}
	}
	return do()
}

// Intercept passes each step on a path that starts with dir to f, until remove is
// called.
func Intercept(dir string, f Interceptor) (remove func()) {
	interceptors.Store(dir, f)
	return func() { interceptors.Delete(dir) }
}
