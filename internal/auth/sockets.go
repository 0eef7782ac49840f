package auth

import (
	"net/http"
	"net/netip"
	"sync"

	"github.com/bitfield/bitfield/internal/problem"
)

// sockets counts open websockets.
type sockets struct {
	mu        sync.Mutex // guards the rest
	total     int
	byAddress map[netip.Prefix]int
}

// AdmitSocket counts a websocket for r's caller. Call release exactly once, when the
// socket ends. Past a limit, AdmitSocket returns a 429 or 503 problem.
func (p *Policy) AdmitSocket(r *http.Request) (release func(), err error) {
	if p == nil {
		return func() {}, nil
	}
	s, addr := &p.shared().sockets, p.Address(r)
	s.mu.Lock()
	defer s.mu.Unlock()
	if limit := p.MaxSocketsPerAddress; limit > 0 && s.byAddress[addr] >= limit {
		return nil, problem.Errorf(problem.TooManySockets,
			"this address has its %d websockets: close one, or have the server raise --max-sockets-per-address or name its proxy with --trusted-proxy", limit)
	}
	if limit := p.MaxSockets; limit > 0 && s.total >= limit {
		return nil, problem.Errorf(problem.Overloaded, "the server has its %d websockets: retry shortly, or have it raise --max-sockets", limit)
	}
	if s.byAddress == nil {
		s.byAddress = map[netip.Prefix]int{}
	}
	s.total++
	s.byAddress[addr]++
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.total--
		s.byAddress[addr]--
		if s.byAddress[addr] == 0 {
			delete(s.byAddress, addr)
		}
	}, nil
}

// Sockets returns how many websockets p has admitted and not yet released.
func (p *Policy) Sockets() int {
	s := &p.shared().sockets
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.total
}
