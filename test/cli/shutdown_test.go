package cli_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func TestSIGTERMDrainsBothPortsAndLogsNoToken(t *testing.T) {
	t.Parallel()
	testkit.NeedSignals(t)
	s := testkit.StartRESP(t, "--token", testkit.FullToken, "--read-token", testkit.ReadToken, "--log-format", "json", "--log-level", "debug")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	bearer := "Bearer " + testkit.FullToken
	ws, _, err := websocket.Dial(ctx, s.URL+"/v1/keys/quiet/watch", &websocket.DialOptions{HTTPHeader: http.Header{"Authorization": {bearer}}})
	testkit.Must(t, err)
	defer func() { _ = ws.CloseNow() }()
	s.Do(http.MethodGet, "/v1/keys", "", "Authorization", bearer+"-mistyped")

	// upload begins a PUT, and returns when the server's handler is waiting for the body.
	upload := func(key string) (*wire.Conn, func() int) {
		w := wire.Dial(t, strings.TrimPrefix(s.URL, "http://"))
		_, err := fmt.Fprintf(w, "PUT /v1/keys/%s HTTP/1.1\r\nHost: localhost\r\nAuthorization: %s\r\nExpect: 100-continue\r\nContent-Length: 4\r\n\r\n", key, bearer)
		testkit.Must(t, err)
		status := func() int {
			reply, err := http.ReadResponse(w.Reader, nil)
			testkit.Must(t, err)
			defer reply.Body.Close()
			return reply.StatusCode
		}
		check.Equal(t, status(), http.StatusContinue)
		return w, status
	}
	finishing, status := upload("finished")
	upload("stuck")

	// This reply is larger than the sockets' buffers, so the server is still sending it when
	// the signal comes.
	const size = 32 << 20
	reader := wire.Dial(t, s.RESPAddr)
	_, err = reader.Exchange(wire.Multibulk("AUTH", testkit.FullToken)+wire.Multibulk("SETBIT", "long", fmt.Sprint(8*size-1), "1"), 2)
	testkit.Must(t, err)
	_, err = io.WriteString(reader, wire.Multibulk("GET", "long"))
	testkit.Must(t, err)
	_, err = reader.Reader.ReadString('\n')
	testkit.Must(t, err)

	stopped := make(chan error, 1)
	go func() { stopped <- s.Process.Stop() }()
	_, _, err = ws.Read(ctx)
	check.Equal(t, websocket.CloseStatus(err), websocket.StatusGoingAway)
	_, err = io.WriteString(finishing, "kept")
	testkit.Must(t, err)
	check.Equal(t, status(), http.StatusCreated)
	n, err := io.Copy(io.Discard, reader.Reader)
	testkit.Must(t, err)
	check.Equal(t, n, size+2)
	testkit.Must(t, <-stopped)

	var messages []string
	for lines := bufio.NewScanner(strings.NewReader(s.Output())); lines.Scan(); {
		if !strings.HasPrefix(lines.Text(), "bitfield: ") { // stdout
			var entry struct{ Msg string }
			testkit.Must(t, json.Unmarshal(lines.Bytes(), &entry))
			messages = append(messages, entry.Msg)
		}
	}
	check.Contains(t, strings.Join(messages, "; "), "started; shutting down; closing connections that did not finish in time; stopped")
	if strings.Contains(s.Output(), testkit.FullToken) || strings.Contains(s.Output(), testkit.ReadToken) {
		t.Error("a token was logged")
	}
	s.Restart()
	check.Equal(t, string(s.OK(http.MethodGet, "/v1/keys/finished", "", "Authorization", bearer).Body), "kept")
	check.Equal(t, s.Do(http.MethodGet, "/v1/keys/stuck", "", "Authorization", bearer).Status, http.StatusNotFound)
}
