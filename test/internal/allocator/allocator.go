// Package allocator races the clients of an id allocator that is written in Lua.
package allocator

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

const clients = 50

// The script finds an id and takes it in two commands, so only its atomicity keeps ids apart.
var allocate = redis.NewScript(`
	local id = redis.call('BITPOS', KEYS[1], 0)
	redis.call('SETBIT', KEYS[1], id, 1)
	redis.call('INCR', KEYS[2])
	return id`)

// A race is clients that take ids until they are stopped.
type race struct {
	t     *testing.T
	nodes []atomic.Pointer[redis.Client]
	taken [clients]atomic.Int64
	given sync.Map // of each id that a client was told
}

// Race has 50 clients take ids through the servers, which share their keys. In each round it waits
// until every client has been served, and then kills and restarts the next server. It fails the
// test if an id is given twice or forgotten.
func Race(t *testing.T, rounds int, servers ...*testkit.Server) {
	r := &race{t: t, nodes: make([]atomic.Pointer[redis.Client], len(servers))}
	for i, s := range servers {
		r.connect(i, s)
	}
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	for i := range clients {
		running.Go(func() { r.takeIDs(ctx, i) })
	}
	for round := range rounds {
		r.awaitEveryClient()
		i := round % len(servers)
		servers[i].Restart()
		r.connect(i, servers[i])
	}
	r.awaitEveryClient()
	stop()
	running.Wait()
	for i := range servers {
		r.verify(r.nodes[i].Load())
	}
}

func (r *race) connect(node int, s *testkit.Server) {
	c := redis.NewClient(&redis.Options{Addr: testkit.RESPAddr(s.Process), PoolSize: clients, MaxRetries: -1, ReadTimeout: time.Minute})
	r.t.Cleanup(func() { _ = c.Close() })
	r.nodes[node].Store(c)
}

func (r *race) takeIDs(ctx context.Context, client int) {
	for ctx.Err() == nil {
		node := &r.nodes[client%len(r.nodes)]
		c := node.Load()
		id, err := allocate.Run(context.WithoutCancel(ctx), c, []string{"ids", "count"}).Int64()
		if _, lost := errors.AsType[net.Error](err); lost || errors.Is(err, io.EOF) {
			for node.Load() == c && ctx.Err() == nil { // Another server may get the old port.
				time.Sleep(5 * time.Millisecond)
			}
			continue
		}
		if _, twice := r.given.LoadOrStore(id, true); err != nil || twice {
			r.t.Errorf("client %d got the id %d (twice: %v), %v", client, id, twice, err)
			return
		}
		r.taken[client].Add(1)
	}
}

func (r *race) awaitEveryClient() {
	for client := range r.taken {
		before := r.taken[client].Load()
		check.Eventually(r.t, "a client gets an id", func() bool { return r.taken[client].Load() > before || r.t.Failed() })
	}
}

func (r *race) verify(c *redis.Client) {
	ctx := r.t.Context()
	count, err := c.Get(ctx, "count").Int64()
	testkit.Must(r.t, err)
	if set, next := c.BitCount(ctx, "ids", nil).Val(), c.BitPos(ctx, "ids", 0).Val(); set != count || next != count {
		r.t.Errorf("%d scripts have set %d bits, and the next id is %d", count, set, next)
	}
	r.given.Range(func(id, _ any) bool {
		if id.(int64) >= count {
			r.t.Errorf("the id %d was given, but only %d are taken", id, count)
		}
		return !r.t.Failed()
	})
}
