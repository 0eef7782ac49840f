package fsutil

import (
	"strings"
	"sync"
)

// An Interceptor stands between the store and its files. It may call do, or not.
type Interceptor func(op, path string, do func() error) error

var interceptors sync.Map // directory to Interceptor

// Step makes one change to the file at path. Every change on which durability
// rests is a step, so that tests can fail each one, or crash around it.
func Step(op, path string, do func() error) error {
	for dir, intercept := range interceptors.Range {
		if strings.HasPrefix(path, dir.(string)) {
			return intercept.(Interceptor)(op, path, do)
		}
	}
	return do()
}

// Intercept passes the steps on paths that start with dir to f, until remove.
func Intercept(dir string, f Interceptor) (remove func()) {
	interceptors.Store(dir, f)
	return func() { interceptors.Delete(dir) }
}
