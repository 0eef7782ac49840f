package hub

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store"
)

func TestChangeHasTheDocumentedForm(t *testing.T) {
	f := setup(t)
	f.patch(0, "0123456789")
	w := f.dial("")
	f.patch(6, "\x10")
	_, got, err := w.ws.Read(f.ctx)
	f.must(err)
	want := fmt.Sprintf(`{"type":"change","cursor":"%s","length":10,"patches":[{"offset":6,"data":"EA=="}]}`, f.store.Cursor())
	if string(got) != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestBinaryChangeHasTheDocumentedForm(t *testing.T) {
	f := setup(t)
	f.patch(0, "-")
	since := f.snapshot().Cursor
	f.do(&store.Patch{Key: f.key, Offset: 6, Data: store.Bytes([]byte("a"))}, &store.Patch{Key: f.key, Offset: 207, Data: store.Bytes([]byte("bc"))})
	w := f.dial("?binary=true&since=" + since)
	kind, got, err := w.ws.Read(f.ctx)
	f.must(err)
	if want := "\x16" + f.snapshot().Cursor + "\xd1\x01" + "\x06\x01a" + "\xc8\x01\x02bc"; kind != websocket.MessageBinary || string(got) != want {
		t.Errorf("got %v %q, want %q", kind, got, want)
	}
	f.do(&store.Delete{Keys: []store.Key{f.key}})
	w.expect("reset")
}

func TestGrowthAloneIsAChange(t *testing.T) {
	f := setup(t)
	f.patch(0, "x")
	w := f.resume(f.snapshot())
	f.do(&store.Bitfield{Key: f.key, Ops: []engine.Op{{Kind: engine.Set, Type: engine.Bit, Offset: 800}}})
	w.converge()
}

func TestWatchWithoutACursorMissesNothingAfterTheHandshake(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.linger, tn.maintenance = 0, time.Millisecond })
	f.patch(0, "-")
	for i := range 30 {
		w := f.dial("")
		mark := string(rune('A' + i))
		f.patch(0, mark)
		for string(w.Bytes) != mark {
			w.expect("change")
		}
		f.must(w.ws.CloseNow())
	}
}

// Each write also stores a running count, so every message can be compared with
// the exact bytes that the key had at that point.
func TestWatchersOnlySeeStatesThatTheKeyHad(t *testing.T) {
	for name, frames := range map[string]int{"from the ring": 1024, "from the store": 1} {
		t.Run(name, func(t *testing.T) {
			f := setup(t, func(tn *tuning) { tn.ringFrames = frames })
			const writes, size = 200, 20_000
			random := rand.New(rand.NewPCG(1, 2))
			states := [][]byte{make([]byte, 4)}
			var steps [][]store.Command
			for i := 1; i <= writes; i++ {
				count := binary.BigEndian.AppendUint32(nil, uint32(i))
				offset, data := 4+random.IntN(size*i/writes), bytes.Repeat([]byte{byte(i)}, 1+random.IntN(300))
				state := bytes.Clone(states[i-1])
				state = append(state, make([]byte, max(0, offset+len(data)-len(state)))...)
				copy(state, count)
				copy(state[offset:], data)
				states = append(states, state)
				steps = append(steps, []store.Command{
					&store.Patch{Key: f.key, Data: store.Bytes(count)},
					&store.Patch{Key: f.key, Offset: int64(offset), Data: store.Bytes(data)},
				})
			}
			f.patch(0, string(states[0]))
			first := f.snapshot()

			var writer errgroup.Group
			writer.Go(func() error {
				for _, step := range steps {
					if err := f.store.Do(f.ctx, step...); err != nil {
						return err
					}
				}
				return nil
			})
			defer func() { f.must(writer.Wait()) }()

			count := func(w *watcher) uint32 { return binary.BigEndian.Uint32(w.Bytes) }
			advance := func(w *watcher) {
				before := count(w)
				w.expect("change")
				if count(w) < before || !bytes.Equal(w.Bytes, states[count(w)]) {
					t.Fatalf("after write %d, a copy shows write %d with bytes that the key never had", before, count(w))
				}
			}
			watchers := []*watcher{f.resume(first)}
			for hopper := f.resume(first); count(hopper) < writes; {
				advance(hopper)
				if random.IntN(4) == 0 {
					f.must(hopper.ws.CloseNow())
					hopper = f.resume(hopper.Replica)
					watchers = append(watchers, f.resume(f.snapshot()))
				}
			}
			for _, w := range append(watchers, f.resume(first)) {
				for count(w) < writes {
					advance(w)
				}
			}
		})
	}
}

func TestLossOfTheValueResetsAndTheSocketGoesOn(t *testing.T) {
	for name, lose := range map[string]func(store.Key) store.Command{
		"replace": func(k store.Key) store.Command { return &store.Set{Key: k, Data: store.Bytes([]byte("new"))} },
		"delete":  func(k store.Key) store.Command { return &store.Delete{Keys: []store.Key{k}} },
		"expiry":  func(k store.Key) store.Command { return &store.Expire{Key: k, Expiry: store.After(30)} },
		"flush":   func(store.Key) store.Command { return &store.Flush{} },
		"bitop": func(k store.Key) store.Command {
			return &store.BitOp{Dest: k, Operator: engine.Not, Sources: []store.Key{k}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := setup(t, func(tn *tuning) { tn.heartbeat = time.Hour })
			f.patch(0, "the old value")
			old := f.snapshot()
			w := f.resume(old)
			f.do(lose(f.key))
			w.expect("reset")
			f.resume(old).expect("reset")

			w.Replica = f.snapshot()
			fresh := f.resume(w.Replica)
			f.patch(1, "z")
			fresh.converge()
			w.converge()
		})
	}
}

func TestResetIsNotSentToAWatcherThatFetchedAfterItsCause(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.minTick, tn.maxTick = 300*time.Millisecond, time.Second })
	f.patch(0, "a")
	early := f.resume(f.snapshot())
	f.await("the topic", func(t *topic) bool { return t != nil })
	f.patch(0, "b")
	early.converge()

	// The topic now pauses, so one frame covers both writes.
	f.do(&store.Set{Key: f.key, Data: store.Bytes([]byte("replaced"))})
	between := f.snapshot()
	f.patch(0, "c")
	early.expect("reset")
	f.resume(between).converge()
}

func TestCursorOfAnotherStoreResets(t *testing.T) {
	f := setup(t)
	f.patch(0, "a")
	w := f.dial("?since=" + openStore(t).Cursor().String())
	w.expect("reset")
	w.Replica = f.snapshot()
	f.patch(1, "b")
	w.converge()
}

func TestOtherKeysSendNothing(t *testing.T) {
	f := setup(t)
	f.patch(0, "a")
	w := f.resume(f.snapshot())
	other := f.parseKey("a")
	f.do(&store.Set{Key: other, Data: store.Bytes([]byte("other"))}, &store.Delete{Keys: []store.Key{other}})
	f.patch(0, "b")
	w.expect("change")
	if string(w.Bytes) != "b" {
		t.Errorf("the first message gave %q", w.Bytes)
	}
}

func TestQuietKeyDoesNotWaitForATickAndBusyKeyDoes(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.minTick, tn.maxTick, tn.heartbeat = time.Hour, time.Hour, time.Hour })
	f.patch(0, "a")
	w := f.resume(f.snapshot())
	f.await("the topic", func(t *topic) bool { return t != nil })
	f.patch(0, "b")
	w.converge()
	for i := range 20 {
		f.patch(i, "c")
	}
	if !f.topic(func(t *topic) bool { return len(t.ring.frames) == 1 }) {
		t.Error("changes within a tick made frames of their own")
	}
}

// flood overwrites a span of the key again and again, each time waiting until w has it.
func (f *fixture) flood(w *watcher, times, size int) {
	f.Helper()
	for i := range times {
		f.patch(0, strings.Repeat(string(rune('a'+i)), size))
		w.converge()
	}
}

func TestStalledWatcherDelaysNobodyAndThenCatchesUp(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.ringBytes = 200 << 10 })
	f.patch(0, "-")
	stalled, live := f.resume(f.snapshot()), f.resume(f.snapshot())
	const writes = 20
	f.flood(live, writes, 64<<10)
	if !f.topic(func(t *topic) bool { return t.ring.bytes <= 200<<10 }) {
		t.Error("the ring outgrew its bound")
	}

	want, messages := f.snapshot(), 0
	for ; !bytes.Equal(stalled.Bytes, want.Bytes); messages++ {
		stalled.expect("change")
	}
	if messages >= writes {
		t.Errorf("the stalled watcher got %d messages for %d writes, so they were queued", messages, writes)
	}
}

func TestWatchersBehindTheRingShareOneCatchUp(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.ringFrames, tn.maintenance = 1, time.Hour })
	f.patch(0, "-")
	old := f.snapshot()
	live := f.resume(old)
	f.flood(live, 3, 8)
	first := f.resume(old).expect("change")

	f.patch(100, "x")
	live.converge()
	second := f.resume(old)
	if m := second.expect("change"); m.Cursor != first.Cursor {
		t.Errorf("the second watcher was brought to %s, not to %s like the first", m.Cursor, first.Cursor)
	}
	second.converge()
}

func TestWatcherThatStallsForTooLongGetsAReset(t *testing.T) {
	f := setup(t)
	f.patch(0, "-")
	stalled, live := f.resume(f.snapshot()), f.resume(f.snapshot())
	const size = 1 << 20
	for i := range 7 {
		f.patch(i*size, strings.Repeat("x", size))
		live.expect("change")
	}
	for stalled.read().Type != "reset" {
		if len(stalled.Bytes) > 2*size {
			t.Fatal("the stalled watcher's changes were queued")
		}
	}
}

func TestStalledWatchersCannotPinMoreThanTheLimit(t *testing.T) {
	const size = 768 << 10 // more than a socket holds; a frame's two forms take 1.75 MiB
	f := setup(t, func(tn *tuning) { tn.inFlightBytes = 4 << 20 })
	f.patch(0, "-")
	live := f.resume(f.snapshot())
	var stalled []*watcher
	for i := range 4 {
		stalled = append(stalled, f.resume(f.snapshot()))
		f.await("the watchers", func(t *topic) bool { return t != nil && t.viewers == min(i, 2)+2 })
		f.patch(0, strings.Repeat(string(rune('a'+i)), size))
		live.converge()
	}
	f.await("the two oldest to be cut off", func(t *topic) bool { return t.viewers == 3 })
	stalled[0].closeStatus()
	stalled[1].closeStatus()
	stalled[2].converge()
	stalled[3].converge()
}

func TestCrowdLargerThanAGroupAllWake(t *testing.T) {
	f := setup(t)
	f.patch(0, "-")
	var crowd []*watcher
	for range 2*groupSize + 1 {
		crowd = append(crowd, f.resume(f.snapshot()))
	}
	for _, mark := range []string{"a", "b"} {
		f.patch(0, mark)
		for _, w := range crowd {
			w.converge()
		}
	}
}
