package testkit

import (
	"net"
	"sync"
	"testing"
	"time"
)

// Relay is a loopback TCP link that a test can cut, slow down or tamper with.
type Relay struct {
	Addr string

	listener net.Listener

	mu      sync.Mutex // guards the rest
	changed sync.Cond
	target  string // while it is empty, connections are dropped
	cut     bool
	filter  func([]byte) []byte // of what the target sends; may be nil
	conns   map[net.Conn]bool   // nil once closed
}

// NewRelay returns a link to target.
func NewRelay(t testing.TB, target string) *Relay {
	t.Helper()
	r, err := listenRelay()
	Must(t, err)
	t.Cleanup(r.close)
	r.point(target)
	return r
}

func listenRelay() (*Relay, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	r := &Relay{Addr: l.Addr().String(), listener: l, conns: map[net.Conn]bool{}}
	r.changed.L = &r.mu
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			go r.serve(conn)
		}
	}()
	return r, nil
}

// Cut holds all traffic back without closing any connection, as a broken network does.
func (r *Relay) Cut() { r.change(func() { r.cut = true }) }

// Heal ends a cut. What was held back arrives late.
func (r *Relay) Heal() { r.change(func() { r.cut = false }) }

// Drop closes the present connections, and loses what they held.
func (r *Relay) Drop() { r.change(r.drop) }

// Filter passes whatever the target sends through f, one read at a time. The target's short
// messages arrive whole.
func (r *Relay) Filter(f func([]byte) []byte) { r.change(func() { r.filter = f }) }

// Throttle is a Filter that limits what the target sends on each connection.
func (r *Relay) Throttle(bytesPerSecond int) {
	r.Filter(func(b []byte) []byte {
		time.Sleep(time.Duration(len(b)) * time.Second / time.Duration(bytesPerSecond))
		return b
	})
}

func (r *Relay) filtered(b []byte) []byte {
	r.mu.Lock()
	filter := r.filter
	r.mu.Unlock()
	if filter == nil {
		return b
	}
	return filter(b)
}

func (r *Relay) point(target string) { r.change(func() { r.target = target }) }

func (r *Relay) close() {
	_ = r.listener.Close()
	r.change(func() {
		r.drop()
		r.conns, r.cut = nil, false
	})
}

func (r *Relay) drop() {
	for conn := range r.conns {
		_ = conn.Close()
	}
}

func (r *Relay) change(edit func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	edit()
	r.changed.Broadcast()
}

// await waits until the link is not cut, and returns the target.
func (r *Relay) await() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.cut {
		r.changed.Wait()
	}
	return r.target
}

func (r *Relay) serve(near net.Conn) {
	defer func() { _ = near.Close() }()
	far, err := net.Dial("tcp", r.await())
	if err != nil {
		return
	}
	var running sync.WaitGroup
	running.Go(func() { r.pump(far, near, func(b []byte) []byte { return b }) })
	r.pump(near, far, r.filtered)
	running.Wait()
}

func (r *Relay) pump(to, from net.Conn, filter func([]byte) []byte) {
	defer func() { _ = to.Close() }()
	var open bool
	r.change(func() {
		open = r.conns != nil
		if open {
			r.conns[from] = true
		}
	})
	defer r.change(func() { delete(r.conns, from) })
	for buf := make([]byte, 32<<10); open; {
		n, readErr := from.Read(buf)
		r.await()
		_, writeErr := to.Write(filter(buf[:n]))
		open = readErr == nil && writeErr == nil
	}
}
