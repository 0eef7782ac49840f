// Package watch follows a key over a websocket, as the manual tells clients to.
package watch

import (
	"bytes"
	"context"
	"testing"
	"time"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/rest"
)

// Follower keeps a copy of a key.
type Follower struct {
	testkit.Replica
	Server *testkit.Server // where the next Connect goes
	Socket *websocket.Conn
	Resets int // how many times the server told it to fetch the key again

	t   *testing.T
	ctx context.Context
	key string
}

// Follow watches a key, starting from a copy of it. The follower works for a minute.
func Follow(t *testing.T, s *testkit.Server, key string, from testkit.Replica) *Follower {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	f := &Follower{Replica: from, Server: s, t: t, ctx: ctx, key: key}
	f.Connect()
	t.Cleanup(func() {
		cancel()
		_ = f.Socket.CloseNow()
	})
	return f
}

// Connect replaces the socket with a new one, which resumes from the copy's cursor.
func (f *Follower) Connect() {
	if f.Socket != nil {
		_ = f.Socket.CloseNow()
	}
	ws, _, err := websocket.Dial(f.ctx, f.Server.URL+"/v1/keys/"+f.key+"/watch?since="+f.Cursor, nil)
	testkit.Must(f.t, err)
	ws.SetReadLimit(-1)
	f.Socket = ws
}

// Read returns the next message without applying it.
func (f *Follower) Read() ([]byte, error) {
	_, text, err := f.Socket.Read(f.ctx)
	return text, err
}

// Converge applies messages until the copy equals the server's bytes.
func (f *Follower) Converge() {
	f.t.Helper()
	for want := rest.Fetch(f.t, f.Server, f.key).Bytes; !bytes.Equal(f.Bytes, want); {
		text, err := f.Read()
		testkit.Must(f.t, err)
		m, err := f.Apply(text)
		testkit.Must(f.t, err)
		if m.Type == "reset" {
			f.Resets++
			f.Replica = rest.Fetch(f.t, f.Server, f.key)
			f.Connect()
		}
	}
}
