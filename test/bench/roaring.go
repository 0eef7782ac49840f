package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/dustin/go-humanize"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

type roaringCmd struct {
	Sets     []string      `type:"existingfile" placeholder:"ZIP" help:"Sets from RoaringBitmap/real-roaring-datasets."`
	IDs      int           `name:"ids" default:"1000000" help:"Ids in each of the four random sets."`
	Rounds   int           `default:"7" help:"Turns that each side takes."`
	Duration time.Duration `default:"300ms" help:"Length of a turn."`
}

// A setCollection is the same sets in a store and as Roaring bitmaps.
type setCollection struct {
	name    string
	sets    []testkit.Set
	store   *store.Store
	keys    []store.Expr
	bitmaps []*roaring.Bitmap

	// The least ratios that are wanted; 0 is none.
	pairTarget, unionTarget float64
}

func (c *roaringCmd) Run(ctx context.Context, out io.Writer) error {
	if c.Rounds < 1 || c.IDs < 1 {
		return errors.New("--rounds and --ids must be positive")
	}
	var collections []*setCollection
	for _, path := range c.Sets {
		sets, err := testkit.ReadSets(path)
		if err != nil {
			return err
		}
		collections = append(collections, &setCollection{name: filepath.Base(path), sets: sets, unionTarget: 0.5})
	}
	name := fmt.Sprintf("4 sets of %s random ids", humanize.Comma(int64(c.IDs)))
	collections = append(collections, &setCollection{name: name, sets: randomSets(4, c.IDs), pairTarget: 2, unionTarget: 2})

	_, _ = fmt.Fprintf(out, "%s. Medians of %d rounds. Above 1×, Bitfield is ahead.\n\n", machine(), c.Rounds)
	_, _ = fmt.Fprintln(out, "| Work | Peer | Ratio | Bitfield | Peer's figure | Target |\n|---|---|---|---|---|---|")
	r := &testbed{peersCmd: &peersCmd{Rounds: c.Rounds, Duration: c.Duration}, out: out}
	for _, sets := range collections {
		if err := sets.compare(ctx, r); err != nil {
			return fmt.Errorf("%s: %w", sets.name, err)
		}
	}
	return nil
}

func randomSets(n, ids int) []testkit.Set {
	random, sets := rand.New(rand.NewPCG(1, 2)), make([]testkit.Set, n)
	for i := range sets {
		for range ids {
			sets[i].Positions = append(sets[i].Positions, random.Uint32())
		}
		slices.Sort(sets[i].Positions)
	}
	return sets
}

func liveHeap() float64 {
	runtime.GC()
	runtime.GC() // This empties the pools.
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func (c *setCollection) compare(ctx context.Context, r *testbed) error {
	dir, err := os.MkdirTemp("", "bitfield-bench-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	before := liveHeap()
	for _, set := range c.sets {
		bitmap := roaring.BitmapOf(set.Positions...)
		bitmap.RunOptimize()
		c.bitmaps = append(c.bitmaps, bitmap.Clone()) // A clone has no spare capacity.
	}
	theirs := liveHeap() - before
	if err := c.load(ctx, dir); err != nil {
		return err
	}

	c.store, err = store.Open(store.Options{Dir: dir})
	if err != nil {
		return err
	}
	defer func() { _ = c.store.Close() }()
	before = liveHeap()
	if err := c.readAll(ctx); err != nil {
		return err
	}
	r.row(c.name+": memory", "Roaring", kibibytes, 0.5, series{(liveHeap() - before) / 1024}, series{theirs / 1024})
	return errors.Join(c.pairs(ctx, r, engine.And, (*roaring.Bitmap).AndCardinality), c.pairs(ctx, r, engine.Or, (*roaring.Bitmap).OrCardinality), c.union(ctx, r))
}

// load leaves the sets in a stopped store.
func (c *setCollection) load(ctx context.Context, dir string) (err error) {
	s, err := store.Open(store.Options{Dir: dir})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	for i, set := range c.sets {
		key, err := store.ParseKey(fmt.Sprint("set:", i))
		if err != nil {
			return err
		}
		bits, err := s.StageBits(ctx, func(add func(store.WideRun) error) (err error) {
			for i := 0; i < len(set.Positions) && err == nil; i++ {
				err = add(store.WideRun{First: int64(set.Positions[i]), Last: int64(set.Positions[i])})
			}
			return err
		})
		if err != nil {
			return err
		}
		if err := s.Do(ctx, &store.Load{Key: key, Bits: bits}); err != nil {
			return err
		}
		c.keys = append(c.keys, store.Expr{Key: key})
	}
	return nil
}

// readAll brings every set into the cache, and compares it with its bitmap.
func (c *setCollection) readAll(ctx context.Context) error {
	for i, key := range c.keys {
		q := &store.Query{Expr: key, Limit: len(c.sets[i].Positions)}
		if err := c.store.Do(ctx, q); err != nil {
			return err
		}
		if !slices.EqualFunc(q.Page.Positions, c.bitmaps[i].ToArray(), func(a int64, b uint32) bool { return a == int64(b) }) {
			return fmt.Errorf("set %d reads back wrong", i)
		}
	}
	return nil
}

func (c *setCollection) count(ctx context.Context, op engine.Operator, args []store.Expr, want uint64) error {
	q := &store.Query{Expr: store.Expr{Operator: op, Args: args}}
	err := c.store.Do(ctx, q)
	return expect(q.Count, int64(want), err)
}

// pairs times the counts of op on each set and the next.
func (c *setCollection) pairs(ctx context.Context, r *testbed, op engine.Operator, theirs func(a, b *roaring.Bitmap) uint64) error {
	want := make([]uint64, len(c.sets)-1)
	countTheirs := func() error {
		for i := range want {
			want[i] = theirs(c.bitmaps[i], c.bitmaps[i+1])
		}
		return nil
	}
	f, err := r.takeTurns(r.timed(nil, countTheirs, nil), r.timed(nil, func() (err error) {
		for i := 0; i < len(want) && err == nil; i++ {
			err = c.count(ctx, op, c.keys[i:i+2], want[i])
		}
		return err
	}, nil))
	if err == nil {
		r.row(fmt.Sprintf("%s: %d counts of an %s", c.name, len(want), strings.ToUpper(op.String())), "Roaring", millis, c.pairTarget, f[1], f[0])
	}
	return err
}

// union times the count of the union of all the sets, beside the faster of Roaring's two ways.
func (c *setCollection) union(ctx context.Context, r *testbed) error {
	want := roaring.FastOr(c.bitmaps...).GetCardinality()
	theirs := func(union func(...*roaring.Bitmap) *roaring.Bitmap) trial {
		return r.timed(nil, func() error { return expect(int64(union(c.bitmaps...).GetCardinality()), int64(want), nil) }, nil)
	}
	f, err := r.takeTurns(
		r.timed(nil, func() error { return c.count(ctx, engine.Or, c.keys, want) }, nil),
		theirs(roaring.FastOr), theirs(func(all ...*roaring.Bitmap) *roaring.Bitmap { return roaring.ParOr(0, all...) }),
	)
	if err != nil {
		return err
	}
	peer, best := "Roaring's FastOr", f[1]
	if f[2].median() < best.median() {
		peer, best = "Roaring's ParOr", f[2]
	}
	r.row(c.name+": count of the union", peer, millis, c.unionTarget, f[0], best)
	return nil
}
