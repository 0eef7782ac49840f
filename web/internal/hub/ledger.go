package hub

import (
	"container/list"
	"context"
	"sync"
)

// smallFrame is the most that a viewer may keep alive outside the ledger.
const smallFrame = 8 << 10

// ledger bounds the memory of frames that are being written. A stalled socket
// keeps its frame alive after the ring has dropped it, and each could keep a
// different one. Past the limit, the writes that began first are cut off.
type ledger struct {
	limit int

	mu     sync.Mutex // guards the rest, and each lease's writers and place
	bytes  int
	leases map[*frame]*lease
	order  list.List // of *lease, oldest first
}

// lease is shared by the sockets that are writing one frame.
type lease struct {
	ctx     context.Context // ends when they must give up
	cancel  context.CancelFunc
	frame   *frame
	writers int
	place   *list.Element // nil once it is off the ledger
}

// hold records a write of f. Release the lease when the write has returned.
func (g *ledger) hold(f *frame) *lease {
	g.mu.Lock()
	defer g.mu.Unlock()
	l := g.leases[f]
	if l == nil {
		for g.order.Len() > 0 && g.bytes+f.size() > g.limit {
			g.end(g.order.Front().Value.(*lease))
		}
		l = &lease{frame: f}
		l.ctx, l.cancel = context.WithCancel(context.Background())
		l.place = g.order.PushBack(l)
		g.leases[f] = l
		g.bytes += f.size()
	}
	l.writers++
	return l
}

func (g *ledger) release(l *lease) {
	g.mu.Lock()
	defer g.mu.Unlock()
	l.writers--
	if l.writers == 0 && l.place != nil {
		g.end(l)
	}
}

func (g *ledger) end(l *lease) {
	l.cancel()
	g.order.Remove(l.place)
	l.place = nil
	delete(g.leases, l.frame)
	g.bytes -= l.frame.size()
}
