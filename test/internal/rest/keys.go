package rest

import (
	"bytes"
	"fmt"
	"net/http"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

// Fetch returns a key's bytes and their cursor. A missing key has no bytes.
func Fetch(t *testing.T, s *testkit.Server, key string) testkit.Replica {
	t.Helper()
	reply := s.Do(http.MethodGet, "/v1/keys/"+key, "")
	r := testkit.Replica{Cursor: reply.Header.Get("Bitfield-Cursor")}
	switch reply.Status {
	case http.StatusOK:
		r.Bytes = reply.Body
	case http.StatusNotFound:
	default:
		t.Fatalf("GET %s: status %d: %s", key, reply.Status, reply.Body)
	}
	return r
}

// Patch writes data into a key at a byte offset.
func Patch(s *testkit.Server, key string, offset int, data string) {
	s.OK(http.MethodPatch, fmt.Sprintf("/v1/keys/%s?offset=%d", key, offset), data)
}

// WantValue ends the test unless a key holds these bytes.
func WantValue(t *testing.T, s *testkit.Server, key string, want []byte) {
	t.Helper()
	if got := Fetch(t, s, key).Bytes; !bytes.Equal(got, want) {
		t.Fatalf("%s at %s has %d bytes, %.20q, and not these %d: %.20q", key, s.URL, len(got), got, len(want), want)
	}
}
