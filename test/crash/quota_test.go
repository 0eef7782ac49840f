package crash_test

import (
	"net/http"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func TestDeletingIsAWayOutOfAFullQuota(t *testing.T) {
	t.Parallel()
	for name, remove := range map[string]func(h *hoard){
		"DELETE": func(h *hoard) {
			for key, value := range h.values {
				if value != nil {
					h.server.OK(http.MethodDelete, "/v1/keys/"+key, "")
				}
			}
		},
		"DEL": func(h *hoard) {
			for key := range h.values {
				check.Equal(h.t, wire.Reply(h.t, h.server, "DEL", key)[:1], ":")
			}
		},
		"FLUSHALL": func(h *hoard) { check.Equal(h.t, wire.Reply(h.t, h.server, "FLUSHALL"), "+OK\r\n") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := newHoard(t, testkit.StartRESP(t, "--max-disk", "1MiB"))
			h.fill()
			check.Equal(t, wire.Reply(t, h.server, "SAVE"), "+OK\r\n") // so that the file holds it all
			h.wantFull()
			h.server.Restart()
			h.wantFull()
			remove(h)
			for key := range h.values {
				h.values[key] = nil
			}
			h.wantRoom()
		})
	}
}
