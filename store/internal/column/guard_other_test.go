//go:build !unix

package column

import "testing"

// guarded returns n bytes. Only on Unix does an access after them fault.
func guarded(_ *testing.T, n int) []byte { return make([]byte, n) }
