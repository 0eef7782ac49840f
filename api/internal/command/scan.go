package command

import (
	"bytes"
	"context"
	"math"
	"strconv"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store"
)

const (
	// pageKeys is the most keys that one step reads. The store ends a page of long keys sooner.
	pageKeys = 1000
	// maxPattern bounds the time that a glob takes to learn a pattern. It leaves room
	// to escape every byte of the longest key.
	maxPattern = 4 * store.MaxKeyLength
)

// A walk examines keys in byte order, and collects those that fit a pattern.
type walk struct {
	list    store.List // the whole walk as one page
	pattern []byte
	lost    uint64 // a cursor whose key is not remembered, or 0

	glob  *glob // made only when the walk runs, as it may take a megabyte
	found []store.Key
	// spend, if set, is told the work of matching each key. The walk is given up if it returns false.
	spend func(bytes int64) bool
}

// newWalk returns a call that examines up to count keys from cursor on.
func (d Dialect) newWalk(pattern []byte, cursor uint64, count int64) (Call, error) {
	if len(pattern) > maxPattern {
		return Call{}, errLongPattern
	}
	w := &walk{
		list:    store.List{Database: d.Database, Prefix: literalPrefix(pattern), Limit: int(min(count, math.MaxInt))},
		pattern: bytes.Clone(pattern),
	}
	if cursor != 0 && cursor <= maxCursor {
		w.list.After = cursors.recall(cursor)
		if w.list.After == "" {
			w.lost = cursor
		}
	}
	return Call{cmd: &w.list, walk: w}, nil
}

// readPages does the work of w.list in short steps. It counts the keys that it keeps against
// ctx's request.
func (w *walk) readPages(ctx context.Context, st *store.Store) (err error) {
	page := w.list
	if w.lost != 0 {
		page.After, err = findCursor(ctx, st, page, w.lost)
		if err != nil {
			return err
		}
	}
	for left := w.list.Limit; left > 0; left -= page.Limit {
		page.Limit = min(left, pageKeys)
		if err := st.Do(ctx, &page); err != nil {
			return err
		}
		ctx = store.Local(ctx) // the first page has waited for the cluster, so the others need not
		if err := budget.AccountOf(ctx).Reserve(int64(w.collect(page.Keys))); err != nil {
			return err
		}
		page.After = page.Next
		if page.Next == "" {
			break
		}
	}
	w.list.Next = page.Next
	return nil
}

// findCursor returns the name that has the given cursor. If that key is gone it
// returns "", and the walk starts again: SCAN may repeat keys, but not miss any.
func findCursor(ctx context.Context, st *store.Store, page store.List, cursor uint64) (string, error) {
	for page.Limit = pageKeys; ; page.After = page.Next {
		if err := st.Do(ctx, &page); err != nil {
			return "", err
		}
		ctx = store.Local(ctx) // the first page has waited for the cluster, so the others need not
		for _, key := range page.Keys {
			if cursorOf(key.Name()) == cursor {
				return key.Name(), nil
			}
		}
		if page.Next == "" {
			return "", nil
		}
	}
}

// collect keeps the keys that fit, and returns the memory that they take.
func (w *walk) collect(keys []store.Key) (size int) {
	for _, key := range keys {
		if w.spend != nil && !w.spend(int64(len(key))*int64(1+len(w.pattern)/64)) {
			break
		}
		if w.glob == nil {
			w.glob = new(glob)
			w.glob.init(w.pattern)
		}
		if w.glob.match(key.Name()) {
			w.found = append(w.found, key)
			size += len(key) + 2*16 // with its place in a growing list
		}
	}
	return size
}

func (w *walk) writeKeys(out Writer) error {
	w.collect(w.list.Keys) // the list has keys only if it ran in a step, and not through readPages
	// A transaction keeps all its calls until it ends, and may run them again.
	defer func() { w.glob, w.found = nil, nil }()
	out.Array(len(w.found))
	for _, key := range w.found {
		if err := writeString(out, key.Name()); err != nil {
			return err
		}
	}
	return nil
}

// KEYS pattern
func (d Dialect) parseKeysPattern(args [][]byte) (Call, error) {
	return d.newWalk(args[1], 0, math.MaxInt64)
}

func replyKeys(c *Call, w Writer) error { return c.walk.writeKeys(w) }

// SCAN cursor [MATCH pattern] [COUNT count] [TYPE type]
func (d Dialect) parseScan(args [][]byte) (Call, error) {
	cursor, err := parseCursor(args[1])
	if err != nil {
		return Call{}, err
	}
	pattern, count, wantsStrings := []byte("*"), int64(10), true
	for rest := args[2:]; len(rest) > 0; rest = rest[2:] {
		switch {
		case len(rest) < 2:
			return Call{}, errSyntax
		case Is(rest[0], "match"):
			pattern = rest[1]
		case Is(rest[0], "count"):
			count, err = parseAtLeast(rest[1], 1)
			if err != nil {
				return Call{}, err
			}
		case Is(rest[0], "type"):
			wantsStrings = Is(rest[1], "string")
		default:
			return Call{}, errSyntax
		}
	}
	if !wantsStrings {
		pattern = nil // fits no key
	}
	return d.newWalk(pattern, cursor, count)
}

func replyScan(c *Call, w Writer) error {
	w.Array(2)
	if err := writeString(w, strconv.FormatUint(cursors.issue(c.walk.list.Next), 10)); err != nil {
		return err
	}
	return c.walk.writeKeys(w)
}
