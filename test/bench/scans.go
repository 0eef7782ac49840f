package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"net/http"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
)

// Scans run against the Redis without persistence, whose BITOP then costs no disk write.

func (r *testbed) scanSize() int { return 64 << 20 / r.Shrink }

func ones(b []byte) (n int64) {
	for _, x := range b {
		n += int64(bits.OnesCount8(x))
	}
	return n
}

func expect(got, want int64, err error) error {
	if err == nil && got != want {
		err = fmt.Errorf("the answer is %d, not %d", got, want)
	}
	return err
}

func (r *testbed) setBoth(ctx context.Context, key string, value []byte) error {
	return errors.Join(r.ours.Set(ctx, key, value, 0).Err(), r.volatile.Set(ctx, key, value, 0).Err())
}

// flipping returns a function that flips a random bit of the key "a", but none in its
// first or last byte. The function passes the byte's old and new values to changed. value
// is what the key holds at first.
func flipping(ctx context.Context, c *redis.Client, value []byte, changed func(i int, from, to byte)) func() error {
	value = bytes.Clone(value)
	random := rand.New(rand.NewPCG(3, 4))
	return func() error {
		i, bit := 1+random.IntN(len(value)-2), random.IntN(8)
		from := value[i]
		value[i] ^= 0x80 >> bit
		changed(i, from, value[i])
		return c.SetBit(ctx, "a", int64(8*i+bit), int(value[i]>>(7-bit)&1)).Err()
	}
}

// rangeCount times a count of all of the key "a" but its first and last byte.
func (r *testbed) rangeCount(ctx context.Context, c *redis.Client, value []byte) trial {
	want := ones(value[1 : len(value)-1])
	write := flipping(ctx, c, value, func(_ int, from, to byte) { want += ones([]byte{to}) - ones([]byte{from}) })
	return r.timed(write, func() error {
		got, err := c.BitCount(ctx, "a", &redis.BitCount{Start: 1, End: -2}).Result()
		return expect(got, want, err)
	}, nil)
}

// compareWithRedis times a trial on this server and on Redis in turns, and prints the row.
func (r *testbed) compareWithRedis(work string, target float64, side func(*redis.Client) trial) error {
	f, err := r.takeTurns(side(r.ours), side(r.volatile))
	if err == nil {
		r.row(work, "Redis", millis, target, f[0], f[1])
	}
	return err
}

func (r *testbed) bitcount(ctx context.Context) error {
	value := testkit.Noise(1, r.scanSize())
	if err := r.setBoth(ctx, "a", value); err != nil {
		return err
	}
	return r.compareWithRedis("BITCOUNT of a range, after a write", 30, func(c *redis.Client) trial { return r.rangeCount(ctx, c, value) })
}

func (r *testbed) bitpos(ctx context.Context) error {
	size := r.scanSize()
	for _, search := range []struct {
		bit    int
		fill   byte
		target float64
	}{{1, 0, 15}, {0, 0xff, 0}} {
		if err := r.setBoth(ctx, "a", bytes.Repeat([]byte{search.fill}, size)); err != nil {
			return err
		}
		err := r.compareWithRedis(fmt.Sprintf("BITPOS of a %d at the far end, after a write", search.bit), search.target, func(c *redis.Client) trial {
			want := int64(8*size - 1)
			move := func() error { // between the last two bits
				old := want
				want ^= 1
				return c.BitField(ctx, "a", "SET", "u1", old, 1-search.bit, "SET", "u1", want, search.bit).Err()
			}
			return r.timed(move, func() error {
				got, err := c.BitPos(ctx, "a", int64(search.bit)).Result()
				return expect(got, want, err)
			}, nil)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// loadPair stores random keys "a" and "b" on both sides, and returns them with their AND.
func (r *testbed) loadPair(ctx context.Context) (a, b, and []byte, err error) {
	a, b = testkit.Noise(1, r.scanSize()), testkit.Noise(2, r.scanSize())
	and = bytes.Clone(a)
	for i := range and {
		and[i] &= b[i]
	}
	return a, b, and, errors.Join(r.setBoth(ctx, "a", a), r.setBoth(ctx, "b", b))
}

// countOf counts the set bits in the result of op on two keys. Bitfield gets a query, and
// Redis gets BITOP and BITCOUNT in one round trip.
func (r *testbed) countOf(ctx context.Context, c *redis.Client, op, a, b string) (int64, error) {
	if c != r.ours {
		pipe := c.Pipeline()
		pipe.Do(ctx, "BITOP", op, "result", a, b)
		count := pipe.BitCount(ctx, "result", nil)
		_, err := pipe.Exec(ctx)
		return count.Val(), err
	}
	reply, err := r.server.call(ctx, http.MethodPost, "/v1/query", fmt.Appendf(nil, `{"expr":{"op":%q,"args":[{"key":%q},{"key":%q}]}}`, op, a, b))
	var result struct{ Count int64 }
	if err == nil {
		err = json.Unmarshal(reply.Body, &result)
	}
	return result.Count, err
}

func (r *testbed) and(ctx context.Context) error {
	a, b, and, err := r.loadPair(ctx)
	if err != nil {
		return err
	}
	side := func(c *redis.Client) trial {
		want := ones(and)
		write := flipping(ctx, c, a, func(i int, from, to byte) { want += ones([]byte{to & b[i]}) - ones([]byte{from & b[i]}) })
		return r.timed(write, func() error {
			got, err := r.countOf(ctx, c, "and", "a", "b")
			return expect(got, want, err)
		}, nil)
	}
	f, err := r.takeTurns(side(r.ours), side(r.volatile), bandwidth(1<<30/r.Shrink))
	if err != nil {
		return err
	}
	r.row("Count of an AND, after a write", "Redis BITOP + BITCOUNT", millis, 10, f[0], f[1])
	var rates series
	for _, ms := range f[0] {
		rates = append(rates, float64(2*len(a))/ms/1e6)
	}
	r.row("Count of an AND, as bytes read", "Memory bandwidth", "GB/s", 0.5, rates, f[2])
	return nil
}

// bandwidth returns a trial of the memory's speed in GB/s. All cores search size bytes for
// a byte that is not there, and the best of three passes counts.
func bandwidth(size int) trial {
	memory := bytes.Repeat([]byte{1}, size)
	return func() (best float64, err error) {
		for range 3 {
			var cores sync.WaitGroup
			start := time.Now()
			for part := range slices.Chunk(memory, size/runtime.NumCPU()+1) {
				cores.Go(func() { runtime.KeepAlive(bytes.IndexByte(part, 0)) })
			}
			cores.Wait()
			best = max(best, float64(size)/time.Since(start).Seconds()/1e9)
		}
		return best, nil
	}
}

func (r *testbed) bitop(ctx context.Context) error {
	a, b, and, err := r.loadPair(ctx)
	if err := errors.Join(err, r.synced.MSet(ctx, "a", a, "b", b).Err()); err != nil {
		return err
	}
	side := func(c *redis.Client) trial {
		return r.timed(func() error { return c.Del(ctx, "result").Err() }, func() error { return c.BitOpAnd(ctx, "result", "a", "b").Err() }, func() error {
			got, err := c.Get(ctx, "result").Bytes()
			if err == nil && !bytes.Equal(got, and) {
				err = errors.New("the stored AND is wrong")
			}
			return err
		})
	}
	f, err := r.takeTurns(side(r.ours), side(r.synced))
	if err == nil {
		r.row("Stored BITOP AND", "Redis synced", millis, 0, f[0], f[1])
	}
	return err
}
