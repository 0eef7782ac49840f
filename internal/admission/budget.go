package admission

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

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store"
)

const (
	// MaxBody bounds a JSON or text body, in bytes. It is also the most that the server
	// reads and discards of a body that it has refused.
	MaxBody = 16 << 20

	// A client is slow once it has fallen maxLag behind a pace of minRate bytes a
	// second. Only the time that the server spends waiting for the client counts.
	minRate = 1 << 20
	maxLag  = time.Second
	// writeStep is how much of a reply is written between two checks of the pace.
	writeStep = 128 << 10
)

// ErrTooSlow fails the reads or writes of a request whose slow client was dropped.
var ErrTooSlow = fmt.Errorf("%w: the client is too slow", store.ErrOverloaded)

// A requestBudget is the part of a limiter's limits that one request holds. It is also
// the request's context, and contains the wrappers of the body and the reply, so that
// all of them take one allocation.
type requestBudget struct {
	context.Context
	limiter *limiter
	conn    *connection
	request http.Request
	body    pacedBody
	reply   pacedReply
	account budget.Account

	refused bool // only the handler uses it
	index   int  // in the limiter's budgets, or -1; guarded by the limiter's mutex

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

type budgetKey struct{}

func newRequestBudget(l *limiter, w http.ResponseWriter, r *http.Request) *requestBudget {
	b := &requestBudget{Context: r.Context(), limiter: l, conn: r.Context().Value(connectionKey{}).(*connection)}
	b.account.Init(l.limits.Memory)
	b.request = *r.WithContext(b)
	b.reply = pacedReply{w, b}
	if r.Body != http.NoBody {
		b.body = pacedBody{ReadCloser: r.Body, budget: b}
		b.request.Body = &b.body
	}
	return b
}

func (b *requestBudget) Value(key any) any {
	switch key.(type) {
	case budgetKey:
		return b
	case budget.ContextKey:
		return &b.account
	}
	return b.Context.Value(key)
}

// Reserve counts n more bytes against the server's [Limits] until the request of ctx
// ends. A handler calls it before it allocates those bytes, and before it writes to
// the store. The handler must give up if Reserve fails.
func Reserve(ctx context.Context, n int) error {
	b, _ := ctx.Value(budgetKey{}).(*requestBudget)
	if b == nil {
		return nil
	}
	err := b.account.Reserve(int64(n))
	if errors.Is(err, budget.ErrSpent) {
		b.refused = true
		b.account.Revoke() // so that one of several growing requests can finish
	}
	return err
}

// DropSlowClients ends the requests of all slow clients of ctx's server. A handler
// calls it when it has run out of a resource of its own, which those requests may be
// holding.
func DropSlowClients(ctx context.Context) {
	if b, ok := ctx.Value(budgetKey{}).(*requestBudget); ok {
		b.limiter.mu.Lock()
		defer b.limiter.mu.Unlock()
		b.limiter.dropSlow(func(*requestBudget) bool { return true }, func() bool { return false })
	}
}

// transfer runs a read or write, and keeps account of the client's pace.
func (b *requestBudget) transfer(d direction, move func([]byte) (int, error), p []byte) (int, error) {
	b.mu.Lock()
	if b.interrupted && b.waitingFor == d {
		b.mu.Unlock()
		return 0, ErrTooSlow
	}
	if b.interrupted { // only its upload was interrupted, so the reply may still tell it why
		b.mu.Unlock()
		return move(p)
	}
	b.waitingFor, b.since = d, clock()
	b.mu.Unlock()

	n, err := move(p)

	b.mu.Lock()
	defer b.mu.Unlock()
	if b.interrupted {
		return 0, ErrTooSlow
	}
	b.waitingFor, b.lag = 0, max(b.lag+clock()-b.since-time.Duration(n)*time.Second/minRate, 0)
	return n, err
}

// interruptIfSlow fails the transfer under way, and later ones, if the client is slow.
func (b *requestBudget) interruptIfSlow(now time.Duration) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.waitingFor == 0 || b.lag+now-b.since < maxLag {
		return false
	}
	control := http.NewResponseController(b.reply.ResponseWriter)
	// A blocked write may in fact be reading, because net/http first discards the rest
	// of the body.
	_ = control.SetReadDeadline(epoch) // fails only if the client has left
	b.interrupted = true
	if b.waitingFor == writing {
		_ = control.SetWriteDeadline(epoch)
	}
	return true
}

type pacedBody struct {
	io.ReadCloser
	budget     *requestBudget
	unfinished bool // reading has begun, and has not reached the end
}

func (body *pacedBody) Read(p []byte) (int, error) {
	n, err := body.budget.transfer(reading, body.ReadCloser.Read, p)
	body.unfinished = err == nil
	return n, err
}

type pacedReply struct {
	http.ResponseWriter
	budget *requestBudget
}

func (w *pacedReply) WriteHeader(status int) {
	// Many clients read no reply before they have sent their whole body, and
	// would see a broken connection instead of the refusal.
	if b := w.budget; b.refused && b.body.unfinished {
		_ = http.NewResponseController(w.ResponseWriter).SetReadDeadline(time.Now().Add(maxLag))
		if _, err := io.CopyN(io.Discard, &b.body, MaxBody); !errors.Is(err, io.EOF) {
			w.Header().Set("Connection", "close")
		}
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *pacedReply) Write(p []byte) (written int, err error) {
	for {
		n, err := w.budget.transfer(writing, w.ResponseWriter.Write, p[written:min(written+writeStep, len(p))])
		written += n
		if err != nil || written == len(p) {
			return written, err
		}
	}
}

// Hijack frees the request's budget, since websockets have limits of their own.
func (w *pacedReply) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	w.budget.limiter.leave(w.budget)
	return http.NewResponseController(w.ResponseWriter).Hijack()
}

func (w *pacedReply) Unwrap() http.ResponseWriter { return w.ResponseWriter }
