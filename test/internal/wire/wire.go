// Package wire is a client of the Redis protocol that keeps the exact bytes of
// each reply, which client libraries hide.
package wire

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
)

// Conn is a connection to a server. Read from Reader, which buffers it.
type Conn struct {
	net.Conn
	Reader *bufio.Reader
}

// Wrap returns a Conn over an open connection.
func Wrap(conn net.Conn) *Conn { return &Conn{conn, bufio.NewReader(conn)} }

// Dial connects to addr. The connection is closed when the test ends.
func Dial(t *testing.T, addr string) *Conn {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	testkit.Must(t, err)
	t.Cleanup(func() { conn.Close() })
	return Wrap(conn)
}

// Frame is one reply. For an array, set, map or push, Head is the first line and Items
// holds the elements. For any other reply, Head is the whole reply.
type Frame struct {
	Head  string
	Items []Frame
}

// String returns the bytes of the whole reply.
func (f Frame) String() string {
	parts := []string{f.Head}
	for _, item := range f.Items {
		parts = append(parts, item.String())
	}
	return strings.Join(parts, "")
}

// Integer returns the value of an integer reply.
func (f Frame) Integer() (int64, bool) {
	n, err := strconv.ParseInt(strings.TrimSpace(f.Head[1:]), 10, 64)
	return n, err == nil && f.Head[0] == ':'
}

// Multibulk encodes a command as an array of bulk strings.
func Multibulk(args ...string) string {
	request := fmt.Appendf(nil, "*%d\r\n", len(args))
	for _, arg := range args {
		request = fmt.Appendf(request, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return string(request)
}

// Exchange sends request in one write and reads n replies. With an error, it
// returns the replies that came before it.
func (w *Conn) Exchange(request string, n int) (replies []Frame, err error) {
	if err := w.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		return nil, err
	}
	if _, err := io.WriteString(w, request); err != nil {
		return nil, err
	}
	for range n {
		f, err := w.read()
		if err != nil {
			return replies, err
		}
		replies = append(replies, f)
	}
	return replies, nil
}

func (w *Conn) read() (f Frame, err error) {
	f.Head, err = w.Reader.ReadString('\n')
	if err != nil {
		return f, err
	}
	n, _ := strconv.Atoi(strings.TrimSpace(f.Head[1:]))
	switch f.Head[0] {
	case '$', '=':
		if n >= 0 {
			body := make([]byte, n+2)
			_, err = io.ReadFull(w.Reader, body)
			f.Head += string(body)
		}
	case '%':
		n *= 2
		fallthrough
	case '*', '~', '>':
		for ; n > 0 && err == nil; n-- {
			var item Frame
			item, err = w.read()
			f.Items = append(f.Items, item)
		}
	}
	return f, err
}

// Reply runs one command on a new connection, and returns the reply's bytes.
func Reply(t *testing.T, s *testkit.Server, args ...string) string {
	t.Helper()
	w := Dial(t, s.RESPAddr)
	defer w.Close()
	replies, err := w.Exchange(Multibulk(args...), 1)
	testkit.Must(t, err)
	return replies[0].String()
}
