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

// A filler fills a server with keys, and remembers what each must hold. The value is nil
// for a key that was refused or deleted.
type filler struct {
	t      *testing.T
	server *testkit.Server
	values map[string][]byte
}

func newFiller(t *testing.T, s *testkit.Server) *filler {
	return &filler{t, s, map[string][]byte{}}
}

// add uploads a new key, and reports whether there was room for it.
func (f *filler) add(size int) bool {
	f.t.Helper()
	key, value := fmt.Sprint("filler", len(f.values)), numberedNoise(int64(len(f.values)), size)
	reply := f.server.Do(http.MethodPut, "/v1/keys/"+key, string(value))
	if reply.Status == http.StatusInsufficientStorage {
		value = nil
	} else if reply.Status/100 != 2 {
		f.t.Fatalf("PUT %s: status %d: %s", key, reply.Status, reply.Body)
	}
	f.values[key] = value
	return value != nil
}

// fill adds keys until even a small one is refused, and /readyz says that the server is not ready.
func (f *filler) fill() {
	f.t.Helper()
	for f.add(100 << 10) {
	}
	check.Eventually(f.t, "the disk to fill", func() bool {
		return !f.add(4<<10) && f.server.Do(http.MethodGet, "/readyz", "").Status != http.StatusOK
	})
}

// verify reads every key over both ports.
func (f *filler) verify() {
	f.t.Helper()
	for key, want := range f.values {
		if got := rest.Fetch(f.t, f.server, key).Bytes; !bytes.Equal(got, want) {
			f.t.Fatalf("%s has %d bytes that are not the %d acknowledged", key, len(got), len(want))
		}
		if got := wire.Reply(f.t, f.server, "STRLEN", key); got != fmt.Sprintf(":%d\r\n", len(want)) {
			f.t.Fatalf("STRLEN %s gave %q, want %d", key, got, len(want))
		}
	}
}

// wantFull checks that the server is alive but not ready, refuses writes on both ports,
// and still serves every key.
func (f *filler) wantFull() {
	f.t.Helper()
	s := f.server
	if body := rest.AwaitReadiness(f.t, s, http.StatusServiceUnavailable); !strings.Contains(body, "full") {
		f.t.Errorf("/readyz does not give the reason: %s", body)
	}
	s.OK(http.MethodGet, "/healthz", "")
	reply := s.Do(http.MethodPost, "/v1/keys/refused/bitfield", `{"ops":[{"op":"incrby","type":"u8","offset":0,"value":1}]}`)
	if reply.Status != http.StatusInsufficientStorage || !bytes.Contains(reply.Body, []byte(`"disk_full"`)) {
		f.t.Errorf("a write got status %d: %s", reply.Status, reply.Body)
	}
	if got := wire.Reply(f.t, s, "SETBIT", "refused", "1", "1"); !strings.HasPrefix(got, "-MISCONF") {
		f.t.Errorf("SETBIT got %q", got)
	}
	f.values["refused"] = nil
	f.verify()
}

// wantRoom checks that the server recovers with no write to prompt it, and
// that what it then accepts survives a kill.
func (f *filler) wantRoom() {
	f.t.Helper()
	rest.AwaitReadiness(f.t, f.server, http.StatusOK)
	if !f.add(100 << 10) {
		f.t.Error("the server is ready, but refuses a write")
	}
	f.verify()
	f.server.Restart()
	f.verify()
}
