package remote

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// slowServer returns a client whose server takes longer than stallTimeout to answer.
func slowServer(t *testing.T) *Client {
	c, err := New("server.invalid", "")
	if err != nil {
		t.Fatal(err)
	}
	transport := c.http.Transport.(*http.Transport)
	transport.Proxy = nil
	transport.DialContext = func(context.Context, string, string) (net.Conn, error) {
		ours, theirs := net.Pipe()
		go func() {
			defer theirs.Close()
			if r, err := http.ReadRequest(bufio.NewReader(theirs)); err == nil {
				_, _ = io.Copy(io.Discard, r.Body)
			}
			select {
			case <-time.After(2 * stallTimeout):
				_, _ = io.WriteString(theirs, "HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\n7")
			case <-t.Context().Done():
			}
		}()
		return &stallConn{Conn: ours, closed: make(chan struct{})}, nil
	}
	return c
}

func TestOnlyAnUploadOutwaitsASilentServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := slowServer(t)
		var reply int
		if err := c.Upload(t.Context(), http.MethodPut, "/", strings.NewReader("1\n"), 0, &reply); err != nil || reply != 7 {
			t.Errorf("the upload got %d and %v", reply, err)
		}
		if err := c.Call(t.Context(), http.MethodPut, "/", "1\n", &reply); err == nil {
			t.Error("the call did not time out")
		}
	})
}
