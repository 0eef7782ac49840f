package crash_test

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// A hoard fills a server with keys, and knows what each must hold: nil if it
// was refused or deleted.
type hoard struct {
	t      *testing.T
	server *testkit.Server
	values map[string][]byte
}

func newHoard(t *testing.T, s *testkit.Server) *hoard {
	return &hoard{t, s, map[string][]byte{}}
}

// add uploads a new key, and reports whether there was room for it.
func (h *hoard) add() bool {
	h.t.Helper()
	key, value := fmt.Sprint("hoard", len(h.values)), testkit.Noise(int64(len(h.values)), 100<<10)
	reply := h.server.Do(http.MethodPut, "/v1/keys/"+key, string(value))
	if reply.Status == http.StatusInsufficientStorage {
		value = nil
	} else if reply.Status/100 != 2 {
		h.t.Fatalf("PUT %s: status %d: %s", key, reply.Status, reply.Body)
	}
	h.values[key] = value
	return value != nil
}

// fill adds keys until one is refused and the probe agrees.
func (h *hoard) fill() {
	h.t.Helper()
	check.Eventually(h.t, "the disk to fill", func() bool {
		return !h.add() && h.server.Do(http.MethodGet, "/readyz", "").Status != http.StatusOK
	})
}

// verify reads every key over both ports.
func (h *hoard) verify() {
	h.t.Helper()
	for key, want := range h.values {
		if got := rest.Fetch(h.t, h.server, key).Bytes; !bytes.Equal(got, want) {
			h.t.Fatalf("%s has %d bytes that are not the %d acknowledged", key, len(got), len(want))
		}
		if got := wire.Reply(h.t, h.server, "STRLEN", key); got != fmt.Sprintf(":%d\r\n", len(want)) {
			h.t.Fatalf("STRLEN %s gave %q, want %d", key, got, len(want))
		}
	}
}

// wantFull checks all that a full server owes its clients.
func (h *hoard) wantFull() {
	h.t.Helper()
	s := h.server
	if body := rest.AwaitReadiness(h.t, s, http.StatusServiceUnavailable); !strings.Contains(body, "full") {
		h.t.Errorf("/readyz does not give the reason: %s", body)
	}
	s.OK(http.MethodGet, "/healthz", "")
	reply := s.Do(http.MethodPost, "/v1/keys/refused/bitfield", `{"ops":[{"op":"incrby","type":"u8","offset":0,"value":1}]}`)
	if reply.Status != http.StatusInsufficientStorage || !bytes.Contains(reply.Body, []byte(`"disk_full"`)) {
		h.t.Errorf("a write got status %d: %s", reply.Status, reply.Body)
	}
	if got := wire.Reply(h.t, s, "SETBIT", "refused", "1", "1"); !strings.HasPrefix(got, "-MISCONF") {
		h.t.Errorf("SETBIT got %q", got)
	}
	h.values["refused"] = nil
	h.verify()
}

// wantRoom checks that the server recovers with no write to prompt it, and
// that what it then accepts survives a kill.
func (h *hoard) wantRoom() {
	h.t.Helper()
	rest.AwaitReadiness(h.t, h.server, http.StatusOK)
	if !h.add() {
		h.t.Error("the server is ready, but refuses a write")
	}
	h.verify()
	h.server.Restart()
	h.verify()
}
