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
	for name, remove := range map[string]func(f *filler){
		"DELETE": func(f *filler) {
			for key, value := range f.values {
				if value != nil {
					f.server.OK(http.MethodDelete, "/v1/keys/"+key, "")
				}
			}
		},
		"DEL": func(f *filler) {
			for key := range f.values {
				check.Equal(f.t, wire.Reply(f.t, f.server, "DEL", key)[:1], ":")
			}
		},
		"FLUSHALL": func(f *filler) { check.Equal(f.t, wire.Reply(f.t, f.server, "FLUSHALL"), "+OK\r\n") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFiller(t, testkit.StartRESP(t, "--max-disk", "1MiB"))
			f.fill()
			check.Equal(t, wire.Reply(t, f.server, "SAVE"), "+OK\r\n") // moves every key into the database file
			f.wantFull()
			f.server.Restart()
			f.wantFull()
			remove(f)
			for key := range f.values {
				f.values[key] = nil
			}
			f.wantRoom()
		})
	}
}
