package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

const fanoutViewers = 2000

func (r *testbed) fanout(ctx context.Context) error {
	viewers := fanoutViewers / r.Shrink
	f, err := r.takeTurns(
		func() (float64, error) { return r.watchers(ctx, viewers, true) },
		func() (float64, error) { return r.watchers(ctx, viewers, false) },
		func() (float64, error) { return r.subscribers(ctx, viewers) },
	)
	if err == nil {
		r.row(fmt.Sprintf("Pixel changes that reach all of %d viewers", viewers), "Redis pub/sub", "changes/s", 10, f[0], f[2])
		r.row("The same as JSON, not in the page's binary form", "Redis pub/sub", "changes/s", 0, f[1], f[2])
	}
	return err
}

// bursts calls deliver for one turn, and returns the changes delivered a second. deliver
// must change one pixel in the byte at each offset, and return when every viewer has all
// the changes. No offset is used twice in a turn.
func (r *testbed) bursts(deliver func(offsets []int) error) (float64, error) {
	offsets := rand.New(rand.NewPCG(1, 2)).Perm(boardBytes)
	start, n := time.Now(), 0
	for ; n == 0 || n+r.Burst <= len(offsets) && time.Since(start) < r.Duration; n += r.Burst {
		if err := deliver(offsets[n : n+r.Burst]); err != nil {
			return 0, err
		}
	}
	return float64(n) / time.Since(start).Seconds(), nil
}

func (r *testbed) watchers(ctx context.Context, viewers int, binary bool) (float64, error) {
	first := testkit.Noise(0, boardBytes)
	since, err := prepareCanvas(ctx, r.server, first)
	if err != nil {
		return 0, err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	a := &viewerGroup{url: fmt.Sprintf("%s%s/watch?binary=%t&since=%s", r.server.url, canvasPath, binary, since), fail: fail, messages: map[string]*message{}}
	defer a.close()
	if err := a.join(ctx, viewers); err != nil {
		return 0, err
	}
	last := bytes.Clone(first)
	rate, err := r.bursts(func(offsets []int) error {
		pipe := r.ours.Pipeline()
		for _, offset := range offsets {
			last[offset] ^= 0x10
			pipe.BitField(ctx, "canvas:main", "SET", "u4", 8*offset, int(last[offset]>>4))
		}
		if _, err := pipe.Exec(ctx); err != nil {
			return err
		}
		reply, err := r.server.call(ctx, http.MethodHead, keyPath, nil)
		if err != nil {
			return err
		}
		version, err := store.ParseCursor(strings.Trim(reply.Header.Get("ETag"), `"`))
		if err != nil {
			return err
		}
		return a.await(ctx, version)
	})
	if err != nil {
		return 0, errors.Join(err, context.Cause(ctx))
	}
	a.close()
	_, err = replay(a.streams, first, last, make([]placement, boardBytes))
	return rate, err
}

// subscribers measures Redis's pub/sub. A subscriber parses nothing, and only compares the
// bytes that it receives with the expected ones.
func (r *testbed) subscribers(ctx context.Context, viewers int) (float64, error) {
	conns, scratch := make([]net.Conn, viewers), make([][]byte, viewers)
	for i := range conns {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", r.volatile.Options().Addr)
		if err != nil {
			return 0, err
		}
		defer conn.Close()
		conns[i], scratch[i] = conn, make([]byte, 32<<10)
		if _, err := io.WriteString(conn, "SUBSCRIBE c\r\n"); err != nil {
			return 0, err
		}
		if err := receive(conn, scratch[i], []byte("*3\r\n$9\r\nsubscribe\r\n$1\r\nc\r\n:1\r\n")); err != nil {
			return 0, err
		}
	}
	return r.bursts(func(offsets []int) error {
		var expected []byte
		pipe := r.volatile.Pipeline()
		for _, offset := range offsets {
			change := []byte{byte(offset >> 16), byte(offset >> 8), byte(offset), 1}
			pipe.Publish(ctx, "c", change)
			expected = fmt.Appendf(expected, "*3\r\n$7\r\nmessage\r\n$1\r\nc\r\n$4\r\n%s\r\n", change)
		}
		var readers errgroup.Group
		for i, conn := range conns {
			readers.Go(func() error { return receive(conn, scratch[i], expected) })
		}
		_, err := pipe.Exec(ctx)
		return errors.Join(err, readers.Wait())
	})
}

func receive(conn net.Conn, scratch, expected []byte) error {
	_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
	for len(expected) > 0 {
		n, err := conn.Read(scratch)
		if err != nil {
			return err
		}
		var ok bool
		expected, ok = bytes.CutPrefix(expected, scratch[:n])
		if !ok {
			return errors.New("a subscriber got the wrong bytes")
		}
	}
	return nil
}
