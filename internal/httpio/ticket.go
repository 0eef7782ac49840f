package httpio

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/bitfield/bitfield/store"
)

const (
	// allowance is what a request may Reserve free of charge, so that small ones
	// go on while large ones have used the memory up.
	allowance = 64 << 10

	// A client is slow once it is patience behind a pace of minRate bytes a
	// second. Only the time that the server waits for it counts.
	minRate  = 1 << 20
	patience = time.Second
	// writeStep is how much of a reply is written between looks at the pace.
	writeStep = 128 << 10
)

var (
	errNoMemory = fmt.Errorf("%w: other requests hold the memory", store.ErrOverloaded)
	errTooSlow  = fmt.Errorf("%w: the client is too slow", store.ErrOverloaded)
)

// A ticket is what one request holds of a gate's limits. It is also the
// request's context, and has all its wrappers inside, to cost one allocation.
type ticket struct {
	context.Context
	gate    *gate
	conn    *connection
	request http.Request
	body    pacedBody
	reply   pacedReply

	// Only the handler uses these.
	reserved int64
	refused  bool

	// Guarded by the gate's mutex.
	index   int // in the gate's tickets, or -1
	charged int64

	mu          sync.Mutex // guards the rest
	waitingFor  direction
	since, lag  time.Duration
	interrupted bool
}

type direction uint8

const (
	reading direction = iota + 1
	writing
)

type ticketKey struct{}

func newTicket(g *gate, w http.ResponseWriter, r *http.Request) *ticket {
	t := &ticket{Context: r.Context(), gate: g, conn: r.Context().Value(connectionKey{}).(*connection)}
	t.request = *r.WithContext(t)
	t.reply = pacedReply{w, t}
	if r.Body != http.NoBody {
		t.body = pacedBody{ReadCloser: r.Body, ticket: t}
		t.request.Body = &t.body
	}
	return t
}

func (t *ticket) Value(key any) any {
	if key == (ticketKey{}) {
		return t
	}
	return t.Context.Value(key)
}

// Reserve counts n more bytes against the server's Limits until the request of
// ctx ends. The handler calls it before it allocates them, and before it writes
// to the store; it must give up on an error.
func Reserve(ctx context.Context, n int) error {
	t, _ := ctx.Value(ticketKey{}).(*ticket)
	if t == nil {
		return nil
	}
	t.reserved += int64(n)
	switch over, all := t.reserved-allowance, t.gate.limits.Memory; {
	case over > all:
		return Errorf(TooLarge, "this request needs more than the %s of memory that all requests share: ask for less at a time", humanize.IBytes(uint64(all)))
	case over > 0 && !t.gate.charge(t, over):
		t.refused = true
		return errNoMemory
	}
	return nil
}

// DropSlowClients ends the requests of all slow clients of ctx's server. It is
// for a handler that has run out of something of its own, which they may hold.
func DropSlowClients(ctx context.Context) {
	if t, ok := ctx.Value(ticketKey{}).(*ticket); ok {
		t.gate.mu.Lock()
		defer t.gate.mu.Unlock()
		t.gate.dropSlow(func(*ticket) bool { return true }, func() bool { return false })
	}
}

// transfer runs a read or write, and keeps account of the client's pace.
func (t *ticket) transfer(d direction, move func([]byte) (int, error), p []byte) (int, error) {
	t.mu.Lock()
	if t.interrupted && t.waitingFor == d {
		t.mu.Unlock()
		return 0, errTooSlow
	}
	if t.interrupted { // as a sender, who can still be told why
		t.mu.Unlock()
		return move(p)
	}
	t.waitingFor, t.since = d, clock()
	t.mu.Unlock()

	n, err := move(p)

	t.mu.Lock()
	defer t.mu.Unlock()
	if t.interrupted {
		return 0, errTooSlow
	}
	t.waitingFor, t.lag = 0, max(t.lag+clock()-t.since-time.Duration(n)*time.Second/minRate, 0)
	return n, err
}

// interruptIfSlow fails the transfer under way, and later ones, if the client is slow.
func (t *ticket) interruptIfSlow(now time.Duration) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.waitingFor == 0 || t.lag+now-t.since < patience {
		return false
	}
	control := http.NewResponseController(t.reply.ResponseWriter)
	// A write too may be reading: net/http first skips what is left of the body.
	_ = control.SetReadDeadline(epoch) // fails only if the client has left
	if t.interrupted = true; t.waitingFor == writing {
		_ = control.SetWriteDeadline(epoch)
	}
	return true
}

type pacedBody struct {
	io.ReadCloser
	ticket     *ticket
	unfinished bool // some of it has been read, but not its end
}

func (b *pacedBody) Read(p []byte) (int, error) {
	n, err := b.ticket.transfer(reading, b.ReadCloser.Read, p)
	b.unfinished = err == nil
	return n, err
}

type pacedReply struct {
	http.ResponseWriter
	ticket *ticket
}

func (w *pacedReply) WriteHeader(status int) {
	// Many clients read no reply before they have sent their whole body, and
	// would see a broken connection instead of the refusal.
	if t := w.ticket; t.refused && t.body.unfinished {
		_ = http.NewResponseController(w.ResponseWriter).SetReadDeadline(time.Now().Add(patience))
		if _, err := io.CopyN(io.Discard, &t.body, MaxBody); !errors.Is(err, io.EOF) {
			w.Header().Set("Connection", "close")
		}
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *pacedReply) Write(p []byte) (written int, err error) {
	for {
		n, err := w.ticket.transfer(writing, w.ResponseWriter.Write, p[written:min(written+writeStep, len(p))])
		if written += n; err != nil || written == len(p) {
			return written, err
		}
	}
}

// Hijack gives the ticket back, since websockets have limits of their own.
func (w *pacedReply) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	w.ticket.gate.leave(w.ticket)
	return http.NewResponseController(w.ResponseWriter).Hijack()
}

func (w *pacedReply) Unwrap() http.ResponseWriter { return w.ResponseWriter }
