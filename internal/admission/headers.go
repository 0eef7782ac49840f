package admission

import (
	"bytes"
	"container/list"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/bitfield/bitfield/internal/problem"
)

// net/http parses headers as they arrive, and many tiny ones take 25 times their size. It has
// no limit on their number, and no handler runs before they end. So the bytes are counted
// where the socket is read.
const (
	// shortHeaders is the size up to which unfinished headers are not counted.
	shortHeaders = 2 << 10
	// handshake is added to that size for the first request under TLS.
	handshake = 4 << 10
	// maxUnfinished bounds the bytes of all the longer headers that have not ended.
	maxUnfinished = 6 << 20
	// maxFields bounds the header fields of a request that is let in.
	maxFields = 256
	// maxFieldBytes bounds their size. The server's own limit is higher, for the sake of long keys.
	maxFieldBytes = 24 << 10
	// A long line, such as a target with a long key, takes only lineCopies times its size. So
	// lineDiscount of its bytes count as one.
	lineCopies   = 4
	lineDiscount = 8
)

// Listen returns l, with connections on which Enforce can bound the memory for headers. It
// goes below TLS.
func Listen(l net.Listener) net.Listener { return headerListener{l} }

type headerListener struct{ net.Listener }

func (l headerListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if tcp, ok := conn.(*net.TCPConn); ok {
		c := new(headerConn)
		c.init(tcp)
		return c, nil
	}
	return conn, err
}

// A headerConn counts the bytes of a request that it reads before the headers have ended.
type headerConn struct {
	lazyConn
	active    atomic.Bool // a request is being served
	inHeaders atomic.Bool // if so, the connection's own goroutine is the only one that reads

	// Only that goroutine uses these.
	unfinished *unfinishedHeaders
	read, free int
	fields     int  // the bytes from the end of the request line on; 0 before that, and with TLS
	listed     bool // it has been counted for its present request
	secure     bool // it carries TLS, so lines cannot be seen

	// Guarded by the mutex of unfinished.
	counted int
	element *list.Element
}

// unfinishedHeaders is the connections that have read long headers without their end.
type unfinishedHeaders struct {
	mu    sync.Mutex // guards the rest
	conns list.List  // of *headerConn, oldest first
	bytes int
}

// count sets the bytes of c, and closes the oldest connections while there are too many.
func (u *unfinishedHeaders) count(c *headerConn, n int) {
	var surplus []*headerConn
	u.mu.Lock()
	u.set(c, n)
	for u.bytes > maxUnfinished {
		oldest := u.conns.Front().Value.(*headerConn)
		u.set(oldest, 0)
		surplus = append(surplus, oldest)
	}
	u.mu.Unlock()
	for _, oldest := range surplus {
		_ = oldest.Close()
	}
}

func (u *unfinishedHeaders) set(c *headerConn, n int) {
	u.bytes += n - c.counted
	c.counted = n
	switch {
	case n > 0 && c.element == nil:
		c.element = u.conns.PushBack(c)
	case n == 0 && c.element != nil:
		u.conns.Remove(c.element)
		c.element = nil
	}
}

// headerConnOf returns the headerConn below socket, or nil, and whether socket uses TLS.
func headerConnOf(socket net.Conn) (c *headerConn, secure bool) {
	if conn, ok := socket.(*tls.Conn); ok {
		socket, secure = conn.NetConn(), true
	}
	c, _ = socket.(*headerConn)
	return c, secure
}

// trackHeaders tells a socket whether the bytes that it reads next are headers.
func (l *limiter) trackHeaders(socket net.Conn, state http.ConnState) {
	c, secure := headerConnOf(socket)
	if c == nil {
		return
	}
	if state != http.StateActive { // See chargeHeaders.
		c.uncount()
	}
	c.unfinished, c.read, c.fields, c.free, c.secure = &l.unfinished, 0, 0, shortHeaders, secure
	if secure && state == http.StateNew {
		c.free += handshake
	}
	c.active.Store(state == http.StateActive)
	c.inHeaders.Store(state == http.StateNew || state == http.StateIdle)
}

func (c *headerConn) uncount() {
	if c.listed {
		c.listed = false
		c.unfinished.count(c, 0)
	}
}

func (c *headerConn) Read(p []byte) (int, error) {
	if len(p) == 1 && c.active.Load() { // This is how net/http looks for a hang-up.
		return c.readLater(p)
	}
	if !c.inHeaders.Load() {
		return c.lazyConn.Read(p)
	}
	if c.read > c.free { // The headers have not ended, or there would be no further read.
		c.listed = true
		c.unfinished.count(c, c.read)
	}
	if c.fields > maxFieldBytes {
		// An endless line brings net/http to its own limit, and so to its 431, in little memory.
		for i := range p {
			p[i] = 'x'
		}
		return len(p), nil
	}
	n, err := c.lazyConn.Read(p)
	lineEnd := bytes.IndexByte(p[:n], '\n')
	switch {
	case c.secure:
	case c.fields > 0:
		c.fields += n
	case lineEnd >= 0:
		c.fields = n - lineEnd
	}
	if c.secure || lineEnd >= 0 {
		c.read += n
	} else {
		c.read += (n + lineDiscount - 1) / lineDiscount
	}
	return n, err
}

// refuseFields answers a request whose header fields would take much memory for as long as it
// lasts, and reports whether it did.
func refuseFields(w http.ResponseWriter, r *http.Request) bool {
	fields, size := 0, len(r.Method)+len(r.Host)
	for name, values := range r.Header {
		fields += len(values)
		for _, value := range values {
			size += len(name) + len(value)
		}
	}
	switch {
	case size > maxFieldBytes: // This is the reply of net/http to a request past its own limit.
		w.Header().Set("Connection", "close")
		http.Error(w, "431 Request Header Fields Too Large", http.StatusRequestHeaderFieldsTooLarge)
	case fields > maxFields:
		refuse(w, r, problem.Errorf(problem.TooLarge, "a request may have %d header fields, and this one has %d", maxFields, fields))
	default:
		return false
	}
	return true
}

// chargeHeaders moves the cost of a request's headers from its connection to its budget. Those
// of a refused request stay counted, because net/http keeps them while it discards the body.
func chargeHeaders(b *requestBudget) error {
	if n := len(b.request.RequestURI); n > shortHeaders {
		if err := Reserve(b, lineCopies*n); err != nil {
			return err
		}
	}
	if c, _ := headerConnOf(b.conn.socket); c != nil {
		c.uncount()
	}
	return nil
}
