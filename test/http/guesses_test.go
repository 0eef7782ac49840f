package http_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/wire"
)

const wrongToken = "not-the-token"

func TestWrongTokensOnBothPortsShareOneThrottle(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t, "--token", testkit.FullToken, "--read-token", testkit.ReadToken)
	for range 2 {
		for _, args := range [][]string{{"AUTH", wrongToken}, {"AUTH", "root", testkit.FullToken}, {"HELLO", "3", "AUTH", "default", wrongToken}} {
			if got := wire.Reply(t, s, args...); !strings.HasPrefix(got, "-WRONGPASS") {
				t.Fatalf("%q got %q", args, got)
			}
		}
		for path, header := range map[string][]string{
			"/v1/canvases":     {"Authorization", "Bearer " + wrongToken},
			"/v1/keys/k/watch": {"Sec-WebSocket-Protocol", "bitfield, bearer." + wrongToken},
		} {
			if got := s.Do(http.MethodGet, path, "", header...); got.Status != http.StatusUnauthorized {
				t.Fatalf("%s got %d", path, got.Status)
			}
		}
	}

	// Each port holds a right token, and loses nothing of what follows it.
	began := time.Now()
	s.OK(http.MethodPut, "/v1/keys/k", "body", "Authorization", "Bearer "+testkit.FullToken)
	if time.Since(began) < time.Second {
		t.Error("HTTP answered a throttled address at once")
	}
	began = time.Now()
	const pings = 10_000
	replies, err := wire.Dial(t, s.RESPAddr).Exchange("AUTH "+testkit.ReadToken+"\r\n"+strings.Repeat("PING\r\n", pings)+"GET k\r\n", pings+2)
	testkit.Must(t, err)
	if got := replies[0].String() + replies[pings+1].String(); got != "+OK\r\n$4\r\nbody\r\n" || time.Since(began) < time.Second {
		t.Errorf("the Redis port answered %q after %v", got, time.Since(began))
	}

	if log := s.Output(); strings.Count(log, "throttling an address") != 1 || strings.Contains(log, wrongToken) || strings.Contains(log, testkit.FullToken) {
		t.Errorf("the log is:\n%s", log)
	}
}

func TestRightTokenLooksLikeAWrongOneToAClientThatDoesNotWait(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t, "--token", testkit.FullToken, "--read-token", testkit.ReadToken)
	// send writes a request, closes its own half of the connection, and reads the other.
	send := func(addr, request string) string {
		conn := wire.Dial(t, addr)
		testkit.Must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
		_, err := io.WriteString(conn, request)
		testkit.Must(t, err)
		testkit.Must(t, conn.Conn.(interface{ CloseWrite() error }).CloseWrite())
		reply, err := io.ReadAll(conn)
		testkit.Must(t, err)
		return string(reply)
	}
	send(s.RESPAddr, "AUTH "+testkit.ReadToken+"\r\n"+strings.Repeat("AUTH "+wrongToken+"\r\n", 10))

	const refusal = "-ERR too many wrong tokens"
	for _, token := range []string{wrongToken, testkit.FullToken} {
		got := send(strings.TrimPrefix(s.URL, "http://"), fmt.Sprintf("PUT /v1/keys/k HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\nContent-Length: 1\r\n\r\nv", token))
		for _, want := range []string{"HTTP/1.1 429", "Connection: close", "Retry-After: 1", `"too_many_guesses"`} {
			if !strings.Contains(got, want) {
				t.Errorf("HTTP answered %s with %q, which lacks %q", token, got, want)
			}
		}
		got = send(s.RESPAddr, "AUTH "+token+"\r\nSET k v\r\n")
		if !strings.HasPrefix(got, refusal) || strings.Count(got, "\n") != 1 {
			t.Errorf("the Redis port answered %s with %q", token, got)
		}
	}

	// After a refusal, even a token that would be accepted is refused on that connection.
	got := send(s.RESPAddr, fmt.Sprintf("AUTH %s\r\nMULTI\r\nAUTH %s\r\nAUTH %[1]s\r\nEXEC\r\n", testkit.ReadToken, wrongToken))
	if strings.Count(got, refusal) != 2 {
		t.Errorf("a transaction got %q", got)
	}
	if got := s.Do(http.MethodGet, "/v1/keys/k", "", "Authorization", "Bearer "+testkit.ReadToken); got.Status != http.StatusNotFound {
		t.Errorf("a refused write left the status %d", got.Status)
	}
}
