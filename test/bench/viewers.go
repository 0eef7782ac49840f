package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

const memoryTarget = 48 << 10 // bytes for each viewer

type viewersCmd struct {
	Board    string        `type:"existingfile" placeholder:"FILE" help:"The board to start from: 1000 by 1000 pixels of 4 bits. Default: random pixels."`
	Viewers  int           `default:"10000" help:"Viewers that read."`
	Stalled  int           `default:"500" help:"Further viewers that never read, in the second phase."`
	Rate     int           `default:"1000" help:"Placements a second."`
	Duration time.Duration `default:"20s" help:"Length of each of the two timed phases."`
	Loads    int           `default:"1000" help:"Downloads of the board by the last phase's crowd."`
}

// phase is the figures of one stretch of placements.
type phase struct {
	rate float64
	// memory is the server's peak memory less its idle memory, divided by the number of
	// sockets.
	memory int64
	delays histogram
}

type viewersResult struct {
	live, stalled phase
	placements    int
	streams       int // distinct ones
	snapshots     int // distinct ones among the loads
	snapshotBytes int
	loadTime      time.Duration
}

func (c *viewersCmd) Validate() error {
	if c.Viewers < 1 || c.Rate < 1 || c.Loads < 1 || c.Stalled < 0 || c.Duration <= 0 {
		return errors.New("--viewers, --rate, --duration and --loads must be positive, and --stalled not negative")
	}
	return nil
}

func (c *viewersCmd) Run(ctx context.Context, out io.Writer) error {
	r, err := c.measure(ctx)
	if err != nil {
		return err
	}
	show := func(name string, p *phase) {
		_, _ = fmt.Fprintf(out, "%s\n  placements  %.0f a second\n  delay       %v\n  memory      %.1f KiB a viewer\n", name, p.rate, &p.delays, float64(p.memory)/1024)
	}
	show(fmt.Sprintf("%d viewers", c.Viewers), &r.live)
	show(fmt.Sprintf("%d viewers, and %d stalled", c.Viewers, c.Stalled), &r.stalled)
	_, _ = fmt.Fprintf(out, "%d loads of the board in %.1f s shared %d snapshots of %d bytes\n", c.Loads, r.loadTime.Seconds(), r.snapshots, r.snapshotBytes)
	_, _ = fmt.Fprintf(out, "all %d viewers ended on the server's bytes after %d placements (%d distinct streams)\n", c.Viewers, r.placements, r.streams)
	if max(r.live.memory, r.stalled.memory) > memoryTarget {
		return fmt.Errorf("memory is over the target of %d KiB a viewer", memoryTarget>>10)
	}
	return nil
}

// measure fails if any viewer's stream is wrong.
func (c *viewersCmd) measure(ctx context.Context) (*viewersResult, error) {
	first, err := c.board()
	if err != nil {
		return nil, err
	}
	sockets := strconv.Itoa(c.Viewers + c.Stalled)
	s, err := startServer("--max-sockets", sockets, "--max-sockets-per-address", sockets)
	if err != nil {
		return nil, err
	}
	defer s.close()
	since, err := prepareCanvas(ctx, s, first)
	if err != nil {
		return nil, err
	}

	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	a := &viewerGroup{url: s.url + canvasPath + "/watch?presence=true&binary=true&since=" + since, fail: fail, messages: map[string]*message{}}
	defer a.close()
	p := newPainter(s, bytes.Clone(first), c.Rate)
	r := new(viewersResult)
	if err := c.runPhases(ctx, a, p, r); err != nil {
		return nil, errors.Join(err, context.Cause(ctx))
	}

	last, err := s.call(ctx, http.MethodGet, keyPath, nil)
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(last.Body, p.board) {
		return nil, errors.New("the server's board is not the first one plus the placements")
	}
	version, err := store.ParseCursor(strings.Trim(last.Header.Get("ETag"), `"`))
	if err != nil {
		return nil, fmt.Errorf("the board's ETag: %w", err)
	}
	if err := a.await(ctx, version); err != nil {
		return nil, err
	}
	a.close()
	r.placements = p.count
	r.streams, err = replay(a.streams, first, last.Body, p.placed)
	return r, err
}

// runPhases runs the three phases.
func (c *viewersCmd) runPhases(ctx context.Context, a *viewerGroup, p *painter, r *viewersResult) error {
	idle, _ := p.server.PrivateMemory()
	timed := func(ph *phase, sockets int) error {
		peak, err := p.server.peakMemory(func() (err error) {
			ph.rate, err = p.paint(ctx, &ph.delays, func(n int) bool { return float64(n) < c.Duration.Seconds()*float64(c.Rate) })
			return err
		})
		ph.memory = (peak - idle) / int64(sockets)
		return err
	}
	if err := a.join(ctx, c.Viewers); err != nil {
		return err
	}
	if err := timed(&r.live, c.Viewers); err != nil {
		return err
	}
	if err := a.stall(ctx, c.Stalled); err != nil {
		return err
	}
	if err := timed(&r.stalled, c.Viewers+c.Stalled); err != nil {
		return err
	}

	// The board keeps changing during the loads. If the server did not share snapshots, each
	// load would have a different cursor.
	var loaded atomic.Bool
	var painting errgroup.Group
	painting.Go(func() error {
		_, err := p.paint(ctx, nil, func(int) bool { return !loaded.Load() })
		return err
	})
	err := c.load(ctx, p.server, r)
	loaded.Store(true)
	return errors.Join(err, painting.Wait())
}

// load downloads the board from many clients at once, and counts the distinct snapshots.
func (c *viewersCmd) load(ctx context.Context, s *server, r *viewersResult) error {
	var snapshots sync.Map // of bodies, by cursor
	loads, ctx := errgroup.WithContext(ctx)
	loads.SetLimit(200)
	start := time.Now()
	for range c.Loads {
		loads.Go(func() error {
			reply, err := s.call(ctx, http.MethodGet, canvasPath+"/board", nil, "Accept-Encoding", "gzip")
			if err != nil {
				return err
			}
			known, _ := snapshots.LoadOrStore(reply.Header.Get("Bitfield-Cursor"), reply.Body)
			if reply.Header.Get("Content-Encoding") != "gzip" || !bytes.Equal(known.([]byte), reply.Body) {
				return errors.New("a load of the board is not compressed, or differs from another with its cursor")
			}
			return nil
		})
	}
	err := loads.Wait()
	r.loadTime = time.Since(start)
	for _, body := range snapshots.Range {
		r.snapshots++
		r.snapshotBytes = max(r.snapshotBytes, len(body.([]byte)))
	}
	return err
}

func (c *viewersCmd) board() ([]byte, error) {
	if c.Board == "" {
		return testkit.Noise(0, boardBytes), nil
	}
	board, err := os.ReadFile(c.Board)
	if err == nil && len(board) != boardBytes {
		err = fmt.Errorf("%s has %d bytes, but a board has %d", c.Board, len(board), boardBytes)
	}
	return board, err
}

// prepareCanvas gives main the board and no cooldown, and returns a cursor to watch from.
func prepareCanvas(ctx context.Context, s *server, board []byte) (string, error) {
	palette := make([]string, 16)
	for i := range palette {
		palette[i] = fmt.Sprintf("#%06X", i*0x111111)
	}
	settings, err := json.Marshal(map[string]any{"width": side, "height": side, "palette": palette, "cooldown_ms": 0})
	if err != nil {
		return "", err
	}
	if _, err := s.call(ctx, http.MethodPut, canvasPath, settings); err != nil {
		return "", err
	}
	if _, err := s.call(ctx, http.MethodPut, keyPath, board); err != nil {
		return "", err
	}
	reply, err := s.call(ctx, http.MethodHead, keyPath, nil)
	return reply.Header.Get("Bitfield-Cursor"), err
}
