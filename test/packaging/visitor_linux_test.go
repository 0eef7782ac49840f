package packaging_test

import (
	"bytes"
	"context"
	"net"
	"net/http"
	"testing"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
)

// dialerAt returns a dialer whose own address is 127.0.0.n. Linux has all of
// those addresses on its loopback interface.
func dialerAt(n byte) *net.Dialer {
	return &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, n)}}
}

// clientAt returns a client whose address is 127.0.0.n.
func clientAt(t *testing.T, n byte, url string) *testkit.Client {
	return testkit.WrapClient(t, url, &http.Client{Transport: &http.Transport{DialContext: dialerAt(n).DialContext}})
}

// awaitBoard applies a socket's changes to board until it equals want.
func awaitBoard(ctx context.Context, t *testing.T, ws *websocket.Conn, board, want []byte) {
	t.Helper()
	for seen := (testkit.Replica{Bytes: board}); !bytes.Equal(seen.Bytes, want); {
		_, text, err := ws.Read(ctx)
		testkit.Must(t, err)
		_, err = seen.Apply(text)
		testkit.Must(t, err)
	}
}
