// Package check holds the assertions that the suites share.
package check

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"
)

// Equal ends the test unless got and want are deeply equal.
func Equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		gotText, _ := json.Marshal(got) // unlike %v, it follows pointers
		wantText, _ := json.Marshal(want)
		t.Fatalf("got %s, want %s", gotText, wantText)
	}
}

// Contains fails the test for each part that output lacks.
func Contains(t *testing.T, output string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(output, part) {
			t.Errorf("the output lacks %q:\n%s", part, output)
		}
	}
}

// Eventually waits up to 30 seconds for a state that no event announces.
func Eventually(t *testing.T, what string, reached func() bool) {
	t.Helper()
	Poll(t, 30*time.Second, 20*time.Millisecond, what, reached)
}

// Poll calls reached at each interval until it returns true, and ends the test
// if that takes longer than limit.
func Poll(t *testing.T, limit, interval time.Duration, what string, reached func() bool) {
	t.Helper()
	for deadline := time.Now().Add(limit); !reached(); time.Sleep(interval) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for " + what)
		}
	}
}
