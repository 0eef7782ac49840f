package store

import (
	"context"
	"errors"
	"sync"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// submit returns a channel that gets the outcome of Submit.
func (r *rig) submit(ctx context.Context, commands ...Command) <-chan error {
	outcome := make(chan error, 2) // A second call must not block, so that a test can see it.
	r.Submit(ctx, func(err error) { outcome <- err }, commands...)
	return outcome
}

func TestSubmitReturnsDuringASyncAndCallsBackAfterIt(t *testing.T) {
	r := newSingleRig(t, 0)
	r.do(incr("k", "u8", 0, 0))
	before := r.Stats().Syncs
	syncing, finish := make(chan struct{}), make(chan struct{})
	holdFirstSync := sync.OnceFunc(func() {
		close(syncing)
		<-finish
	})
	defer fsutil.Intercept(r.opts.Dir, func(op, _ string, do func() error) error {
		if op == "sync" {
			holdFirstSync()
		}
		return do()
	})()

	outcomes := []<-chan error{r.submit(t.Context(), incr("k", "u8", 0, 1))}
	<-syncing
	for range 99 {
		outcomes = append(outcomes, r.submit(t.Context(), incr("k", "u8", 0, 1)))
	}
	guarded := r.submit(t.Context(), &Require{Key: key("k"), Exists: true}, incr("other", "u8", 0, 1))
	for i, outcome := range append(outcomes, guarded) {
		if len(outcome) > 0 {
			t.Errorf("write %d ended before the first sync did", i)
		}
	}
	close(finish)
	for _, outcome := range append(outcomes, guarded) {
		r.must(<-outcome)
	}
	if syncs := r.Stats().Syncs - before; syncs > 3 { // the first, the 99, and perhaps the guarded one apart
		t.Errorf("one goroutine's writes took %d syncs", syncs)
	}
	r.crash()
	r.open()
	r.want("k", []byte{100})
}

func TestSubmitEndsAsDoWould(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		add, count := incr("k", "u8", 0, 7), &BitCount{Key: key("k")}
		query := &Query{Expr: Expr{Key: key("k")}} // whose work comes after the lock
		large := noise(1, 2*maxMessageRecord)
		var outcomes []<-chan error
		for i, c := range []struct {
			ctx  context.Context
			step []Command
			want error
		}{
			{t.Context(), []Command{add, query}, nil},
			{t.Context(), []Command{count}, nil},
			{t.Context(), nil, nil},
			{t.Context(), []Command{&Set{Key: key("large"), Data: Bytes(large)}}, nil},
			{t.Context(), []Command{&Require{Key: key("k")}, incr("k", "u8", 0, 1)}, ErrPrecondition},
			{t.Context(), []Command{&Patch{Key: key("k"), Offset: engine.MaxLength, Data: Bytes([]byte{1})}}, ErrTooLarge},
			{cancelled, []Command{incr("k", "u8", 0, 1)}, context.Canceled},
		} {
			outcomes = append(outcomes, r.submit(c.ctx, c.step...))
			if err := <-outcomes[i]; !errors.Is(err, c.want) {
				t.Errorf("step %d gave %v, want %v", i, err, c.want)
			}
		}
		if add.Results[0].Value != 7 || query.Count != 3 || count.Count != 3 {
			t.Errorf("the outputs are %v, %d and %d", add.Results, query.Count, count.Count)
		}
		r.want("k", []byte{7})
		r.want("large", large)

		closed := &rig{Store: r.Store}
		r.close()
		if err := <-closed.submit(t.Context(), incr("k", "u8", 0, 1)); !errors.Is(err, ErrClosed) {
			t.Errorf("a closed store gave %v", err)
		}
		for i, outcome := range outcomes {
			if len(outcome) > 0 {
				t.Errorf("step %d ended twice", i)
			}
		}
	})
}

func TestACallbackMaySubmitTheNextWrite(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		add, ended := incr("k", "u8", 0, 1), make(chan error)
		var next func(error)
		next = func(err error) {
			if err != nil || add.Results[0].Value == 50 {
				ended <- err
				return
			}
			r.Submit(t.Context(), next, add)
		}
		r.Submit(t.Context(), next, add)
		r.must(<-ended)
		r.want("k", []byte{50})
	})
}

func TestCloseFinishesEveryStepSubmittedBeforeIt(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		add := func() Command { return incr("k", "u8", 0, 1) }
		guard := func() Command { return &Require{Key: key("missing")} }
		ctx := Local(t.Context()) // so that a node tries the guard first, too
		r.Submit(ctx, nil, add())
		r.Submit(ctx, nil, guard(), add())
		outcomes := []<-chan error{
			r.submit(ctx, add()),
			r.submit(ctx, guard(), add()),
			r.submit(ctx, &Set{Key: key("large"), Data: Bytes(noise(1, 2*maxMessageRecord))}, add()),
		}
		r.close()
		for i, outcome := range outcomes {
			if len(outcome) != 1 {
				t.Fatalf("step %d had not ended", i)
			}
			r.must(<-outcome)
		}
		r.open()
		r.want("k", []byte{5})
	})
}
