package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

// message is a distinct text that some viewer received, decoded once.
type message struct {
	testkit.Message
	id     uint32
	cursor store.Cursor
}

// stream is the changes that one viewer received. It holds no copy of the board, because
// replay builds that afterwards.
type stream struct {
	changes  []*message
	arrivals []time.Duration // since epoch
	last     atomic.Pointer[message]
}

// viewerGroup is the viewers of a canvas.
type viewerGroup struct {
	url     string
	streams []*stream
	reading sync.WaitGroup
	fail    context.CancelCauseFunc // called when a reading viewer's socket fails

	mu       sync.RWMutex // guards the rest
	messages map[string]*message
	sockets  []*websocket.Conn
}

// join connects viewers that read all they are sent.
func (a *viewerGroup) join(ctx context.Context, n int) error {
	first := len(a.streams)
	for range n {
		a.streams = append(a.streams, &stream{})
	}
	return a.dial(ctx, n, &http.Transport{}, func(i int, ws *websocket.Conn) {
		a.reading.Go(func() { a.fail(fmt.Errorf("viewer %d: %w", first+i, a.read(ws, a.streams[first+i]))) })
	})
}

// stall connects viewers that never read. Each has a cursor from the start of the run and
// a small receive buffer, so the server's writes soon block.
func (a *viewerGroup) stall(ctx context.Context, n int) error {
	dial := func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		if err != nil {
			return nil, err
		}
		return conn, conn.(*net.TCPConn).SetReadBuffer(4 << 10)
	}
	return a.dial(ctx, n, &http.Transport{DialContext: dial}, func(int, *websocket.Conn) {})
}

func (a *viewerGroup) dial(ctx context.Context, n int, transport *http.Transport, use func(int, *websocket.Conn)) error {
	options := &websocket.DialOptions{HTTPClient: &http.Client{Transport: transport, Timeout: time.Minute}}
	dials, ctx := errgroup.WithContext(ctx)
	dials.SetLimit(64)
	for i := range n {
		dials.Go(func() error {
			ws, _, err := websocket.Dial(ctx, a.url, options)
			if err != nil {
				return err
			}
			a.mu.Lock()
			a.sockets = append(a.sockets, ws)
			a.mu.Unlock()
			use(i, ws)
			return nil
		})
	}
	return dials.Wait()
}

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// read records a viewer's changes until its socket fails.
func (a *viewerGroup) read(ws *websocket.Conn, s *stream) error {
	ws.SetReadLimit(-1)
	for {
		kind, r, err := ws.Reader(context.Background())
		if err != nil {
			return err
		}
		text := buffers.Get().(*bytes.Buffer)
		text.Reset()
		if _, err := text.ReadFrom(r); err != nil {
			return err
		}
		arrival := time.Since(epoch)
		m, err := a.intern(kind, text.Bytes())
		buffers.Put(text)
		if err != nil {
			return err
		}
		if m.Type == "change" {
			s.changes, s.arrivals = append(s.changes, m), append(s.arrivals, arrival)
			s.last.Store(m)
		}
	}
}

// intern returns the one message with exactly this text.
func (a *viewerGroup) intern(kind websocket.MessageType, text []byte) (_ *message, err error) {
	a.mu.RLock()
	m := a.messages[string(text)]
	a.mu.RUnlock()
	if m != nil {
		return m, nil
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if m := a.messages[string(text)]; m != nil {
		return m, nil
	}
	m = &message{id: uint32(len(a.messages))}
	if kind == websocket.MessageBinary {
		m.Message, err = testkit.DecodeBinary(text)
	} else {
		err = json.Unmarshal(text, &m.Message)
	}
	if err != nil {
		return nil, err
	}
	switch m.Type {
	case "change":
		m.cursor, err = store.ParseCursor(m.Cursor)
	case "reset":
		err = fmt.Errorf("fell behind: got %s", text)
	}
	if err == nil {
		a.messages[string(text)] = m
	}
	return m, err
}

// await returns once every live viewer has had a change from version or later.
func (a *viewerGroup) await(ctx context.Context, version store.Cursor) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	tick := time.Tick(time.Millisecond)
	for i, s := range a.streams {
		for m := s.last.Load(); m == nil || m.cursor.Before(version); m = s.last.Load() {
			select {
			case <-tick:
			case <-ctx.Done():
				return fmt.Errorf("viewer %d lacks the last change: %w", i, context.Cause(ctx))
			}
		}
	}
	return nil
}

// close closes every socket. The streams may be read only after it returns.
func (a *viewerGroup) close() {
	for _, ws := range a.sockets {
		_ = ws.CloseNow()
	}
	a.sockets = nil
	a.reading.Wait()
}
