//go:build unix

package column

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// guarded returns n bytes, after which any access faults.
func guarded(t *testing.T, n int) []byte {
	page := os.Getpagesize()
	end := roundUp(n, page)
	b, err := unix.Mmap(-1, 0, end+page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(b) })
	if err := unix.Mprotect(b[end:], unix.PROT_NONE); err != nil {
		t.Fatal(err)
	}
	return b[end-n : end : end]
}
