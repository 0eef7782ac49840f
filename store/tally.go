package store

import (
	"hash/fnv"
	"maps"
	"math"
	"sync"
	"time"

	"github.com/bitfield/bitfield/store/internal/wire"
)

const (
	tallyInterval = 500 * time.Millisecond
	// tallyLife is how long a count stands without being given again.
	tallyLife    = 3 * time.Second
	maxTallySize = 256 << 10 // of one announcement
)

// A tally is counts that nodes tell each other outside the log, such as of viewers.
type tally struct {
	mu     sync.Mutex                      // guards counts
	counts map[uint64]map[uint64]nodeCount // by the hash of a key, then by node
}

type nodeCount struct {
	n  int
	at time.Time
}

// Tally reports this node's count of something about key, such as its viewers,
// and returns the sum of the latest counts of all nodes. A count that is not
// given again lapses in a few seconds. A single server just gets here back.
func (s *Store) Tally(key Key, here int) int {
	if s.node == nil {
		return here
	}
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(key)) // never fails
	return s.node.tally.put(hash.Sum64(), s.node.id, here)
}

func (t *tally) put(key, node uint64, n int) (total int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.counts == nil {
		t.counts = map[uint64]map[uint64]nodeCount{}
	}
	if t.counts[key] == nil {
		t.counts[key] = map[uint64]nodeCount{}
	}
	t.counts[key][node] = nodeCount{min(max(n, 0), math.MaxInt32), time.Now()}
	for _, count := range t.counts[key] {
		total += count.n
	}
	return total
}

// sweep drops the counts that have lapsed, and returns announcements of node's:
// its id, then a key and a count for each.
func (t *tally) sweep(node uint64) (announcements [][]byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	var c wire.Codec
	for key, counts := range t.counts {
		if maps.DeleteFunc(counts, func(_ uint64, count nodeCount) bool { return time.Since(count.at) > tallyLife }); len(counts) == 0 {
			delete(t.counts, key)
		}
		own, ok := counts[node]
		if !ok {
			continue
		}
		if len(announcements) == 0 || len(c.Buffer()) > maxTallySize {
			announcements, c = append(announcements, nil), wire.Encoder(nil)
			wire.Uint(&c, &node)
		}
		wire.Uint(&c, &key)
		wire.Uint(&c, &own.n)
		announcements[len(announcements)-1] = c.Buffer()
	}
	return announcements
}

// hear takes in an announcement, unless it is self's own.
func (t *tally) hear(self uint64, announcement []byte) {
	var from, key uint64
	var n int
	c := wire.Decoder(announcement)
	for wire.Uint(&c, &from); from != self && len(c.Buffer()) > 0; {
		wire.Uint(&c, &key)
		if wire.Uint(&c, &n); !c.Failed() {
			t.put(key, from, n)
		}
	}
}

func (n *node) shareTallies() {
	if err := n.log.Listen(func(announcement []byte) { n.tally.hear(n.id, announcement) }); err != nil {
		n.opts.Logger.Warn("viewer counts will cover only this node", "error", err)
	}
	for tick := time.Tick(tallyInterval); ; {
		select {
		case <-n.ctx.Done():
			return
		case <-tick:
		}
		for _, announcement := range n.tally.sweep(n.id) {
			n.log.Announce(announcement)
		}
	}
}
