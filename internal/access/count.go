package access

// Sockets returns how many websockets p has admitted and not yet released.
func (p *Policy) Sockets() int {
	p.sockets.mu.Lock()
	defer p.sockets.mu.Unlock()
	return p.sockets.total
}
