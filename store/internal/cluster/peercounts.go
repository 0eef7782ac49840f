package cluster

import (
	"hash/fnv"
	"maps"
	"math"
	"sync"
	"time"

	"github.com/bitfield/bitfield/store/internal/wire"
)

const (
	announceInterval = 500 * time.Millisecond
	countLife        = 3 * time.Second // how long a count stands without being given again
	maxAnnouncement  = 256 << 10
)

// PeerCounts holds counts, such as of a key's viewers, that the nodes tell each other
// outside the log. It is safe for concurrent use.
type PeerCounts struct {
	self uint64

	mu     sync.Mutex                      // guards counts
	counts map[uint64]map[uint64]nodeCount // by the hash of a key, then by node
}

type nodeCount struct {
	n  int
	at time.Time
}

func newPeerCounts(self uint64) *PeerCounts {
	return &PeerCounts{self: self, counts: map[uint64]map[uint64]nodeCount{}}
}

// Report gives this node's count for key, and returns the sum over all nodes.
func (p *PeerCounts) Report(key string, here int) (total int) {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(key)) // It never fails.
	return p.put(hash.Sum64(), p.self, here)
}

func (p *PeerCounts) put(key, node uint64, n int) (total int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.counts[key] == nil {
		p.counts[key] = map[uint64]nodeCount{}
	}
	p.counts[key][node] = nodeCount{min(max(n, 0), math.MaxInt32), time.Now()}
	for _, count := range p.counts[key] {
		total += count.n
	}
	return total
}

// sweep drops the counts that have lapsed, and returns this node's announcements. Each is
// the node's id, and then pairs of a key and a count.
func (p *PeerCounts) sweep() (announcements [][]byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var c wire.Codec
	for key, counts := range p.counts {
		maps.DeleteFunc(counts, func(_ uint64, count nodeCount) bool { return time.Since(count.at) > countLife })
		if len(counts) == 0 {
			delete(p.counts, key)
		}
		own, ok := counts[p.self]
		if !ok {
			continue
		}
		if len(announcements) == 0 || len(c.Buffer()) > maxAnnouncement {
			announcements, c = append(announcements, nil), wire.Encoder(nil)
			wire.Uint(&c, &p.self)
		}
		wire.Uint(&c, &key)
		wire.Uint(&c, &own.n)
		announcements[len(announcements)-1] = c.Buffer()
	}
	return announcements
}

// receive takes in an announcement, unless it is this node's own.
func (p *PeerCounts) receive(announcement []byte) {
	var from, key uint64
	var n int
	c := wire.Decoder(announcement)
	wire.Uint(&c, &from)
	for from != p.self && len(c.Buffer()) > 0 {
		wire.Uint(&c, &key)
		wire.Uint(&c, &n)
		if !c.Failed() {
			p.put(key, from, n)
		}
	}
}

// sharePeerCounts exchanges counts with the other nodes, until Close.
func (n *Node) sharePeerCounts() {
	if err := n.stream.Listen(n.Peers.receive); err != nil {
		n.db.Logger.Warn("viewer counts will cover only this node", "error", err)
	}
	for tick := time.Tick(announceInterval); ; {
		select {
		case <-n.ctx.Done():
			return
		case <-tick:
		}
		for _, announcement := range n.Peers.sweep() {
			n.stream.Announce(announcement)
		}
	}
}
