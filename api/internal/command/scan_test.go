package command

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/store"
)

func runOn(t *testing.T, st *store.Store) func(...string) string {
	return func(args ...string) string { return run(t, st, toBytes(args)) }
}

// runInStep runs commands as a transaction does.
func runInStep(t *testing.T, st *store.Store) func(...string) string {
	return func(args ...string) string {
		var r spelling
		call, err := narrow.Parse(toBytes(args))
		if err == nil {
			err = call.Reply(&r, st.Do(t.Context(), call.AppendTo(nil)...))
		}
		return r.text(t, err)
	}
}

type bulk struct{ Base64 []byte }

// names reads a reply that is a list of keys.
func names(t *testing.T, text string) (names []string) {
	var list []bulk
	if err := json.Unmarshal([]byte(text), &list); err != nil {
		t.Fatalf("%.100s: %v", text, err)
	}
	for _, key := range list {
		names = append(names, string(key.Base64))
	}
	return names
}

// scanAll returns the keys of a whole walk. It shows each page to visit, if any.
func scanAll(t *testing.T, do func(...string) string, visit func(page []string), options ...string) (all []string) {
	cursor := "0"
	for range 1000 {
		text := do(append([]string{"SCAN", cursor}, options...)...)
		var next bulk
		var keys json.RawMessage
		if err := json.Unmarshal([]byte(text), &[]any{&next, &keys}); err != nil {
			t.Fatalf("%.100s: %v", text, err)
		}
		cursor = string(next.Base64)
		if _, err := strconv.ParseUint(cursor, 10, 53); err != nil {
			t.Fatal(err)
		}
		page := names(t, string(keys))
		all = append(all, page...)
		if visit != nil {
			visit(page)
		}
		if cursor == "0" {
			return all
		}
	}
	t.Fatal("the walk does not end")
	return nil
}

// fill stores n keys, and returns them in order.
func fill(t *testing.T, st *store.Store, n int) (keys []string) {
	mset := []string{"MSET"}
	for i := range n {
		keys = append(keys, fmt.Sprintf("k%05d", i))
		mset = append(mset, keys[i], "")
	}
	runOn(t, st)(mset...)
	return keys
}

// forgetCursors does to the cursors what a restart does.
func forgetCursors() { cursors = cursorCache{} }

func TestScanReturnsEveryLastingKey(t *testing.T) {
	for name, c := range map[string]struct{ forgets, deletes bool }{
		"undisturbed":             {},
		"deleting":                {deletes: true},
		"restarting":              {forgets: true},
		"deleting and restarting": {forgets: true, deletes: true},
	} {
		t.Run(name, func(t *testing.T) {
			st := openStore(t)
			want, do := fill(t, st, 2*pageKeys+500), runOn(t, st)
			do("MSET", "j", "", "l", "")
			got := scanAll(t, do, func(page []string) {
				if c.deletes && len(page) > 0 {
					do(append([]string{"DEL"}, page...)...)
				}
				if c.forgets {
					forgetCursors()
				}
			}, "MATCH", "k*", "COUNT", "1100")
			if !slices.Equal(got, want) {
				t.Errorf("got %d keys, want each of the %d once", len(got), len(want))
			}
		})
	}
}

func TestALostCursorStartsTheWalkAgain(t *testing.T) {
	for name, c := range map[string]struct {
		inStep, deletes bool
		repeats         int
	}{
		"its key is gone":  {deletes: true, repeats: 9},
		"in a transaction": {inStep: true, repeats: 10},
	} {
		st := openStore(t)
		keys, do := fill(t, st, 25), runOn(t, st)
		if c.inStep {
			do = runInStep(t, st)
		}
		pages := 0
		got := scanAll(t, do, func(page []string) {
			pages++
			if pages > 1 {
				return
			}
			forgetCursors()
			if c.deletes {
				do("DEL", page[9])
			}
		})
		if want := slices.Concat(keys[:10], keys[:c.repeats], keys[10:]); !slices.Equal(got, want) {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestAPrefixSparesTheOtherKeys(t *testing.T) {
	st := openStore(t)
	keys, pages := fill(t, st, 300), 0
	got := scanAll(t, runOn(t, st), func([]string) { pages++ }, "MATCH", `k\0015?`)
	if !slices.Equal(got, keys[150:160]) || pages != 1 {
		t.Errorf("got %s in %d pages", got, pages)
	}
}

func TestKeysListsManyPages(t *testing.T) {
	st := openStore(t)
	want := fill(t, st, 2*pageKeys+1)
	for _, do := range []func(...string) string{runOn(t, st), runInStep(t, st)} {
		if got := names(t, do("KEYS", "*")); !slices.Equal(got, want) {
			t.Errorf("got %d of %d keys", len(got), len(want))
		}
	}
}

func TestKeysInAStepPassesManyFlushedKeys(t *testing.T) {
	st := openStore(t)
	fill(t, st, 12_000)
	keys := parse(t, "KEYS *")
	err := st.Do(t.Context(), keys.AppendTo(parse(t, "SET z v").AppendTo(parse(t, "FLUSHALL").AppendTo(nil)))...)
	var r spelling
	if got := names(t, r.text(t, keys.Reply(&r, err))); !slices.Equal(got, []string{"z"}) {
		t.Errorf("got %q", got)
	}
}

// A walk may span an upgrade of the server.
func TestCursorsAreStable(t *testing.T) {
	const sha256OfABC = 0xba7816bf8f01cfea // its first eight bytes
	if got, want := cursorOf("abc"), uint64(sha256OfABC%maxCursor+1); got != want {
		t.Errorf("got %d, want %d", got, want)
	}
}

func TestOnlyRecentCursorsAreRemembered(t *testing.T) {
	for length, generation := range map[int]int{0: cursorGeneration, 1 << 14: generationBytes >> 14} {
		var cache cursorCache
		first := cache.issue("first")
		for i := range 2*generation + 1 {
			if i == generation && cache.recall(first) != "first" {
				t.Errorf("among keys of %d bytes, forgotten too soon", length)
			}
			cache.issue(strings.Repeat("k", length) + strconv.Itoa(i))
		}
		if cache.recall(first) != "" {
			t.Errorf("among keys of %d bytes, never forgotten", length)
		}
	}
}

func TestPagesOfTheLongestKeysMissNone(t *testing.T) {
	st := openStore(t)
	var want []string
	for i := range 70 {
		want = append(want, fmt.Sprintf("%0*d", store.MaxKeyLength, i))
		runOn(t, st)("SET", want[i], "")
	}
	for _, do := range []func(...string) string{runOn(t, st), runInStep(t, st)} {
		all, scanned := names(t, do("KEYS", "*")), scanAll(t, do, nil, "COUNT", "50")
		if !slices.Equal(all, want) || !slices.Equal(scanned, want) {
			t.Errorf("of %d keys, KEYS found %d and SCAN %d", len(want), len(all), len(scanned))
		}
	}
}
