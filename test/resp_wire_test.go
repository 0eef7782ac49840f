package test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"
)

// wire is a connection that keeps the bytes of replies, which client libraries blur.
type wire struct {
	net.Conn
	in *bufio.Reader
}

func dialWire(t *testing.T, addr string) *wire {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return &wire{conn, bufio.NewReader(conn)}
}

// frame is one reply. An aggregate's head is its first line; any other's is all of it.
type frame struct {
	head  string
	items []frame
}

func (f frame) String() string {
	text := f.head
	for _, item := range f.items {
		text += item.String()
	}
	return text
}

// integer returns the value of an integer reply.
func (f frame) integer() (int64, bool) {
	n, err := strconv.ParseInt(strings.TrimSpace(f.head[1:]), 10, 64)
	return n, err == nil && f.head[0] == ':'
}

func multibulk(args ...string) string {
	request := fmt.Appendf(nil, "*%d\r\n", len(args))
	for _, arg := range args {
		request = fmt.Appendf(request, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return string(request)
}

// exchange sends request in one write and reads n replies. With an error, it
// returns the replies that came before it.
func (w *wire) exchange(request string, n int) (replies []frame, err error) {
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

func (w *wire) read() (f frame, err error) {
	if f.head, err = w.in.ReadString('\n'); err != nil {
		return f, err
	}
	n, _ := strconv.Atoi(strings.TrimSpace(f.head[1:]))
	switch f.head[0] {
	case '$', '=':
		if n >= 0 {
			body := make([]byte, n+2)
			_, err = io.ReadFull(w.in, body)
			f.head += string(body)
		}
	case '%':
		n *= 2
		fallthrough
	case '*', '~':
		for ; n > 0 && err == nil; n-- {
			var item frame
			item, err = w.read()
			f.items = append(f.items, item)
		}
	}
	return f, err
}
