package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"
)

// The canvas has the size of Reddit's r/place of 2017: 1000 by 1000 pixels of 4 bits.
const (
	canvasPath = "/v1/canvases/main"
	keyPath    = "/v1/keys/canvas:main"
	side       = 1000
	boardBytes = side * side / 2
)

// placement is one pixel's change.
type placement struct {
	due    time.Duration // since epoch
	delays *histogram    // of its phase; nil if it is not timed
}

// epoch is the zero of the benchmark's clock.
var epoch = time.Now()

// painter places pixels at a steady rate. Each placement changes a different byte, so a
// viewer's stream shows exactly when each one arrived.
type painter struct {
	server *server
	board  []byte // as it should be by now
	rate   int
	random *rand.Rand
	unused []int       // offsets of bytes, shuffled
	placed []placement // by offset
	count  int
}

func newPainter(s *server, board []byte, rate int) *painter {
	random := rand.New(rand.NewPCG(1, 2))
	return &painter{server: s, board: board, rate: rate, random: random, unused: random.Perm(len(board)), placed: make([]placement, len(board))}
}

// paint places pixels while more returns true for the number placed so far. It returns how
// many were acknowledged a second. A placement's delay counts from when it was due, so it
// includes any time that the server held up the painter.
func (p *painter) paint(ctx context.Context, delays *histogram, more func(n int) bool) (float64, error) {
	requests, ctx := errgroup.WithContext(ctx)
	requests.SetLimit(512)
	start, n := time.Since(epoch), 0
	for ; more(n) && ctx.Err() == nil; n++ {
		if p.count == len(p.unused) {
			requests.Go(func() error { return fmt.Errorf("a run can place at most %d pixels: shorten it", len(p.unused)) })
			break
		}
		due := start + time.Duration(n)*time.Second/time.Duration(p.rate)
		time.Sleep(due - time.Since(epoch))
		body := p.next(placement{due, delays})
		requests.Go(func() error {
			_, err := p.server.call(ctx, http.MethodPost, canvasPath+"/pixels", body)
			return err
		})
	}
	err := requests.Wait()
	return float64(n) / (time.Since(epoch) - start).Seconds(), err
}

// next records a change to an untouched byte, and returns its request.
func (p *painter) next(record placement) []byte {
	offset, half := p.unused[p.count], p.random.IntN(2)
	p.count++
	p.placed[offset] = record
	shift := 4 - 4*half
	p.board[offset] ^= byte(1+p.random.IntN(15)) << shift
	pixel := 2*offset + half
	return fmt.Appendf(nil, `{"x":%d,"y":%d,"color":%d}`, pixel%side, pixel/side, p.board[offset]>>shift&15)
}
