package activity

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/store"
)

type fixture struct {
	*testing.T
	*Activity
	store *store.Store
}

func setup(t *testing.T) fixture {
	t.Parallel()
	st, err := store.Open(store.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = st.Close() })
	return fixture{t, For(st, nil), st}
}

func (f fixture) open(broadcast bool) *Cache {
	c := f.Tracker.Open(f.store, broadcast, func() {})
	c.BeginRead()
	return c
}

func (f fixture) write(names ...string) {
	f.Helper()
	var sets []store.Command
	for _, name := range names {
		key, _ := store.ParseKey(name)
		sets = append(sets, &store.Set{Key: key})
	}
	if err := f.store.Do(f.Context(), sets...); err != nil {
		f.Fatal(err)
	}
}

func (f fixture) equal(got, want any) {
	f.Helper()
	if !reflect.DeepEqual(got, want) {
		f.Errorf("got %+v, want %+v", got, want)
	}
}

func drain(c *Cache) (stale Invalidations) {
	c.Drain(func(sent Invalidations) { stale = sent })
	return stale
}

func longNames(n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprintf("%030000d", i))
	}
	return names
}

func TestChangeBetweenAReadAndItsTrackingIsNotMissed(t *testing.T) {
	f := setup(t)
	c := f.open(false)
	f.write("k")
	c.Track("k")
	f.equal(drain(c), Invalidations{Names: []string{"k"}})

	c.BeginRead()
	c.Track("k")
	f.equal(drain(c), Invalidations{})

	f.equal(f.store.Do(t.Context(), &store.Flush{}), nil)
	f.equal(drain(c), Invalidations{All: true})
	c.Track("other")
	f.equal(drain(c), Invalidations{Names: []string{"other"}})
}

func TestFullTableInvalidatesWhatItForgets(t *testing.T) {
	f := setup(t)
	c, names := f.open(false), longNames(1200)
	var evicted []string
	for _, name := range names {
		c.Track(name)
		evicted = append(evicted, drain(c).Names...)
	}
	table := &f.Tracker.readers
	if table.size() > maxReaderTable || len(evicted) == 0 {
		t.Errorf("the table has %d bytes after %d evictions", table.size(), len(evicted))
	}
	for i, name := range names {
		if tracked := table.byName[name] != nil; tracked == slices.Contains(evicted, name) {
			t.Fatalf("key %d is tracked and evicted, or neither", i)
		}
	}
}

func TestClientsThatHaveLeftDoNotPileUp(t *testing.T) {
	f := setup(t)
	stays := f.open(false)
	for range 100 {
		c := f.open(false)
		c.Track("k")
		c.Close()
	}
	f.equal(f.Tracker.Stats(), TrackingStats{Clients: 1, Keys: 1, Items: 1})
	stays.Close()
	f.write("k")
	f.equal(f.Tracker.Stats(), TrackingStats{})
	f.equal(f.Tracker.clock.Load(), uint64(0))
}

func TestLongQueuesBecomeOneInvalidationOfEverything(t *testing.T) {
	f := setup(t)
	var caches []*Cache
	listen := func(n int) {
		for range n {
			c := f.open(true)
			f.equal(c.AddPrefixes([]string{"0"}), nil)
			caches = append(caches, c)
		}
	}
	listen(1)
	f.write(longNames(40)...)
	stale := drain(caches[0])
	f.equal(stale.All && len(stale.Names) < 10, true)

	listen(50)
	f.write(longNames(30)...) // These fit in each queue, but not in all together.
	f.equal(f.Tracker.waiting <= maxAllQueues, true)
	for _, c := range caches {
		stale := drain(c)
		f.equal(stale.All || len(stale.Names) == 30, true)
	}
	f.equal(f.Tracker.waiting, 0)
}

func TestPrefixesAreBoundedOverAllClients(t *testing.T) {
	f := setup(t)
	var prefixes []string
	for i := range MaxPrefixes {
		prefixes = append(prefixes, fmt.Sprintf("%0256d", i))
	}
	first := f.open(true)
	f.equal(first.AddPrefixes(prefixes), nil)
	f.equal(first.AddPrefixes([]string{"x"}), ErrPrefixLimit)
	for f.open(true).AddPrefixes(prefixes) == nil {
		f.equal(f.Tracker.prefixes.size <= maxPrefixTable, true)
	}
	first.Close()
	f.equal(f.open(true).AddPrefixes(prefixes), nil)
}

func TestQuotedCommandIsOneBoundedLine(t *testing.T) {
	f := setup(t)
	f.equal(f.Monitors.Quote([][]byte{[]byte("a\"\\\r\n\x00é"), nil}), `"a\"\\\r\n\x00\xc3\xa9" ""`)
	x := strings.Repeat("x", maxShownArgument)
	line := f.Monitors.Quote(slices.Repeat([][]byte{[]byte(x + "yz")}, 100))
	f.equal(line, strings.Repeat(`"`+x+`... (2 more bytes)" `, 8)+`"... (92 more arguments)"`)
}
