package httpio

import (
	"container/list"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
	"time"
)

// searchPause spaces out searches for slow clients while they find none.
const searchPause = 20 * time.Millisecond

// Limits bounds what the clients of one server may hold together.
type Limits struct {
	// Memory is the bytes that requests may Reserve beyond their allowances.
	Memory int64
	// Requests bounds those in flight. Websockets do not count.
	Requests int
	// Connections bounds those that are open, and must exceed Requests.
	// Websockets do not count.
	Connections int
}

// Enforce makes server keep to l. Call it after setting the Handler; it takes
// over ConnContext and ConnState.
//
// Room that runs out is first taken back from clients that keep the server
// waiting. If there are none, the request that needs it gets 503.
func (l Limits) Enforce(server *http.Server) {
	g := &gate{limits: l, next: server.Handler, free: l.Memory, conns: map[net.Conn]*connection{}}
	server.Handler, server.ConnContext, server.ConnState = g, g.connect, g.track
}

type gate struct {
	limits Limits
	next   http.Handler

	mu         sync.Mutex // guards the rest, and the marked fields of tickets and connections
	free       int64
	tickets    []*ticket
	nextSearch time.Duration // by clock
	conns      map[net.Conn]*connection
	byUse      list.List // of *connection, least recently used first
}

type connection struct {
	socket net.Conn
	// Guarded by the gate's mutex.
	place    *list.Element
	requests int
}

type connectionKey struct{}

var epoch = time.Now()

// clock is monotonic, and cheaper than time.Now.
func clock() time.Duration { return time.Since(epoch) }

func (g *gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/healthz" { // a busy server is still alive
		g.next.ServeHTTP(w, r)
		return
	}
	t := newTicket(g, w, r)
	if !g.enter(t) {
		w.Header().Set("Connection", "close") // or the reply would wait for the body
		Fail(w, r, Errorf(Overloaded, "too many requests are under way, so nothing was applied: retry shortly"))
		return
	}
	defer g.leave(t)
	g.next.ServeHTTP(&t.reply, &t.request)
}

func (g *gate) enter(t *ticket) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.tickets) >= g.limits.Requests &&
		!g.dropSlow(func(*ticket) bool { return true }, func() bool { return len(g.tickets) < g.limits.Requests }) {
		return false
	}
	t.index, g.tickets = len(g.tickets), append(g.tickets, t)
	t.conn.requests++
	return true
}

func (g *gate) leave(t *ticket) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.remove(t)
}

// remove takes back all that t holds. Repeating it is harmless.
func (g *gate) remove(t *ticket) {
	if t.index < 0 {
		return
	}
	last := len(g.tickets) - 1
	g.tickets[t.index], g.tickets[last].index = g.tickets[last], t.index
	g.tickets[last], g.tickets = nil, g.tickets[:last]
	g.free += t.charged
	t.index, t.charged = -1, 0
	t.conn.requests--
	g.byUse.MoveToBack(t.conn.place)
}

// charge raises t's part of the memory to total. If there is no room it lowers
// it to zero, so that of several growing requests one gets to finish.
func (g *gate) charge(t *ticket, total int64) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.free += t.charged
	t.charged = 0
	fits := func() bool { return total <= g.free }
	if t.index < 0 || !fits() && !g.dropSlow(func(other *ticket) bool { return other.charged > 0 }, fits) {
		return false
	}
	g.free -= total
	t.charged = total
	return true
}

// dropSlow ends the requests of slow clients that wanted selects, until enough
// is true, and reports whether it is.
func (g *gate) dropSlow(wanted func(*ticket) bool, enough func() bool) bool {
	now := clock()
	if now < g.nextSearch {
		return false
	}
	for i := len(g.tickets) - 1; i >= 0; i-- {
		if t := g.tickets[i]; wanted(t) && t.interruptIfSlow(now) {
			if g.remove(t); enough() {
				return true
			}
		}
	}
	g.nextSearch = now + searchPause
	return false
}

// connect admits a connection. At the limit, it closes the one that has gone
// longest without a request: an idle one, or one that dawdles over its headers.
func (g *gate) connect(ctx context.Context, socket net.Conn) context.Context {
	c := &connection{socket: socket}
	g.mu.Lock()
	c.place, g.conns[socket] = g.byUse.PushBack(c), c
	var surplus net.Conn
	for len(g.conns) > g.limits.Connections {
		if oldest := g.byUse.Front().Value.(*connection); oldest.requests > 0 {
			g.byUse.MoveToBack(oldest.place)
		} else {
			surplus = oldest.socket
			g.forget(surplus)
		}
	}
	g.mu.Unlock()
	if secure, ok := surplus.(*tls.Conn); ok {
		surplus = secure.NetConn() // a farewell could block
	}
	if surplus != nil {
		_ = surplus.Close()
	}
	return context.WithValue(ctx, connectionKey{}, c)
}

func (g *gate) track(socket net.Conn, state http.ConnState) {
	if state == http.StateClosed || state == http.StateHijacked {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.forget(socket)
	}
}

func (g *gate) forget(socket net.Conn) {
	if c := g.conns[socket]; c != nil {
		g.byUse.Remove(c.place)
		delete(g.conns, socket)
	}
}
