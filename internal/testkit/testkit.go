// Package testkit runs real programs for tests and benchmarks: the bitfield
// binary and its peers. Functions that take a [testing.TB] fail the test and
// clean up after it; the others return errors, for use outside tests.
package testkit

import "testing"

// Must ends the test if err is not nil.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
