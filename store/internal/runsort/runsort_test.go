package runsort

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
)

func newSmallSorter(t *testing.T, dir string, fileLimit int64) *Sorter {
	s := NewSorter(Resources{
		Reserve:    func(int64) error { return nil },
		CreateFile: func() (*os.File, error) { return os.CreateTemp(dir, "") },
		CheckFile: func(bytes int64) error {
			if bytes > fileLimit {
				return io.ErrShortWrite
			}
			return nil
		},
		FreePart: func(f *os.File, offset, bytes int64) error {
			_, err := f.WriteAt(make([]byte, bytes), offset)
			return err
		},
		Classify: func(err error) error { return err },
	})
	s.most = minBatch
	t.Cleanup(s.Close)
	return s
}

func TestRunsInAnyOrderComeBackJoined(t *testing.T) {
	const span = 40_000
	random := rand.New(rand.NewPCG(1, 1))
	for _, n := range []int{0, 10, minBatch, minBatch + 1, 5000} {
		dir, base := t.TempDir(), []int64{0, math.MaxInt64 - span + 1}[n%2]
		s, want := newSmallSorter(t, dir, math.MaxInt64), make([]bool, span)
		for range n {
			first := random.Int64N(span)
			last := min(first+random.Int64N(2)*random.Int64N(9), span-1)
			for at := first; at <= last; at++ {
				want[at] = true
			}
			if err := s.Add(Run{base + first, base + last}); err != nil {
				t.Fatal(err)
			}
		}
		got, next := make([]bool, span), int64(-1)
		err := s.Each(func(r Run) error {
			if r.First-base <= next {
				return fmt.Errorf("%v touches the run before it", r)
			}
			for next = r.First - base; next <= r.Last-base; next++ {
				got[next] = true
			}
			return nil
		})
		s.Close()
		if left, _ := os.ReadDir(dir); err != nil || !slices.Equal(got, want) || len(left) > 0 {
			t.Errorf("%d runs gave %v, and left %d files", n, err, len(left))
		}
	}
}

func TestLongBatchesAreFreedBehindTheirReaders(t *testing.T) {
	const n, step = 100_000, 1 << 40
	s := newSmallSorter(t, t.TempDir(), math.MaxInt64)
	s.most = n / 2
	for i := range int64(n) {
		if err := s.Add(Run{(n - i) * step, (n - i) * step}); err != nil {
			t.Fatal(err)
		}
	}
	var seen int64
	err := s.Each(func(r Run) error {
		seen++
		if r.First != seen*step || r.Last != r.First {
			return fmt.Errorf("run %d is %v", seen, r)
		}
		return nil
	})
	start := make([]byte, 100)
	_, readErr := s.scratch.file.ReadAt(start, 0)
	if err := errors.Join(err, readErr); err != nil || seen != n || slices.Max(start) != 0 {
		t.Errorf("%d runs, %v, and the file starts with %x", seen, err, start)
	}
}

func TestAScratchFileIsBoundedAndVerified(t *testing.T) {
	fill := func(s *Sorter) (err error) {
		for i := int64(0); i < 1000 && err == nil; i++ {
			err = s.Add(Run{3 * i, 3 * i})
		}
		return err
	}
	if err := fill(newSmallSorter(t, t.TempDir(), 300)); !errors.Is(err, io.ErrShortWrite) {
		t.Errorf("a file past its limit gave %v", err)
	}
	s := newSmallSorter(t, t.TempDir(), math.MaxInt64)
	err := fill(s)
	_, damageErr := s.scratch.file.WriteAt([]byte{8}, 100)
	if err := errors.Join(err, damageErr, s.Each(func(Run) error { return nil })); !errors.Is(err, errChanged) {
		t.Errorf("a changed file gave %v", err)
	}
}
