package admission

import (
	"container/list"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/dbprefix"
	"github.com/bitfield/bitfield/internal/problem"
)

// searchPause is the least time between a search for slow clients that freed too
// little and the next search.
const searchPause = 20 * time.Millisecond

// Limits bounds what the clients of one server may hold together.
type Limits struct {
	// Memory is the budget from which requests [Reserve]. Another port may share it.
	Memory *budget.Budget
	// Requests bounds the requests in flight. Websockets do not count.
	Requests int
	// Connections bounds the open connections, and must exceed Requests. Websockets do
	// not count.
	Connections int
}

// Enforce makes server keep to the limits. Call it after setting the server's Handler.
// It replaces ConnContext and ConnState.
//
// When a limit is reached, the requests of slow clients are ended first. If that does
// not make room, the request that needs the room gets 503.
func (limits Limits) Enforce(server *http.Server) {
	l := &limiter{limits: limits, next: server.Handler, conns: map[net.Conn]*connection{}}
	limits.Memory.OnShortage(l.reclaim)
	server.Handler, server.ConnContext, server.ConnState = l, l.connect, l.track
}

// A limiter is the handler that enforces Limits, in front of a server's own handler.
type limiter struct {
	limits Limits
	next   http.Handler

	unfinished unfinishedHeaders

	mu         sync.Mutex // guards the rest, and the marked fields of budgets and connections
	budgets    []*requestBudget
	nextSearch time.Duration // as a reading of clock
	conns      map[net.Conn]*connection
	byUse      list.List // of *connection, least recently used first
}

type connection struct {
	socket net.Conn
	// Guarded by the limiter's mutex.
	element  *list.Element
	requests int
}

type connectionKey struct{}

var epoch = time.Now()

// clock is monotonic, and cheaper than time.Now.
func clock() time.Duration { return time.Since(epoch) }

func (l *limiter) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if refuseFields(w, r) {
		return
	}
	if IsLivenessProbe(r) { // a busy server is still alive
		l.next.ServeHTTP(w, r)
		return
	}
	b := newRequestBudget(l, w, r)
	if !l.enter(b) {
		refuse(w, r, problem.Errorf(problem.Overloaded, "too many requests are under way, so nothing was applied: retry shortly"))
		return
	}
	defer b.account.Reset()
	defer l.leave(b)
	if err := chargeHeaders(b); err != nil {
		refuse(w, r, err)
		return
	}
	l.next.ServeHTTP(&b.reply, &b.request)
}

// IsLivenessProbe reports whether r is for /healthz, in any of that path's forms.
func IsLivenessProbe(r *http.Request) bool {
	path := dbprefix.Strip(r.URL.Path)
	return path == "/healthz" || path == "/healthz/"
}

func refuse(w http.ResponseWriter, r *http.Request, err error) {
	w.Header().Set("Connection", "close") // otherwise net/http would read the body before it replies
	problem.Write(w, r, err)
}

func (l *limiter) enter(b *requestBudget) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.budgets) >= l.limits.Requests &&
		!l.dropSlow(func(*requestBudget) bool { return true }, func() bool { return len(l.budgets) < l.limits.Requests }) {
		return false
	}
	b.index, l.budgets = len(l.budgets), append(l.budgets, b)
	b.conn.requests++
	return true
}

func (l *limiter) leave(b *requestBudget) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.remove(b)
}

// remove frees all that b holds. Calling it again does nothing.
func (l *limiter) remove(b *requestBudget) {
	if b.index < 0 {
		return
	}
	last := len(l.budgets) - 1
	l.budgets[b.index], l.budgets[last].index = l.budgets[last], b.index
	l.budgets[last], l.budgets = nil, l.budgets[:last]
	b.account.Revoke()
	b.index = -1
	b.conn.requests--
	l.byUse.MoveToBack(b.conn.element)
}

// reclaim ends the requests of slow clients that hold memory, until enough returns true.
func (l *limiter) reclaim(enough func() bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.dropSlow(func(b *requestBudget) bool { return b.account.Charged() }, enough)
}

// dropSlow ends the requests of slow clients that wanted selects, one at a time, until
// enough returns true. It reports whether that happened.
func (l *limiter) dropSlow(wanted func(*requestBudget) bool, enough func() bool) bool {
	now := clock()
	if now < l.nextSearch {
		return false
	}
	for i := len(l.budgets) - 1; i >= 0; i-- {
		if b := l.budgets[i]; wanted(b) && b.interruptIfSlow(now) {
			l.remove(b)
			if enough() {
				return true
			}
		}
	}
	l.nextSearch = now + searchPause
	return false
}

// connect admits a connection. At the limit, it closes the connection that has gone
// longest without a request, which is either idle or slow to send its headers.
func (l *limiter) connect(ctx context.Context, socket net.Conn) context.Context {
	c := &connection{socket: socket}
	l.mu.Lock()
	c.element, l.conns[socket] = l.byUse.PushBack(c), c
	var surplus net.Conn
	for len(l.conns) > l.limits.Connections {
		if oldest := l.byUse.Front().Value.(*connection); oldest.requests > 0 {
			l.byUse.MoveToBack(oldest.element)
		} else {
			surplus = oldest.socket
			l.forget(surplus)
		}
	}
	l.mu.Unlock()
	if secure, ok := surplus.(*tls.Conn); ok {
		surplus = secure.NetConn() // closing the TLS layer sends an alert, which could block
	}
	if surplus != nil {
		_ = surplus.Close()
	}
	return context.WithValue(ctx, connectionKey{}, c)
}

func (l *limiter) track(socket net.Conn, state http.ConnState) {
	l.trackHeaders(socket, state)
	if state == http.StateClosed || state == http.StateHijacked {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.forget(socket)
	}
}

func (l *limiter) forget(socket net.Conn) {
	if c := l.conns[socket]; c != nil {
		l.byUse.Remove(c.element)
		delete(l.conns, socket)
	}
}
