package store

import (
	"maps"
	"slices"
	"strings"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// Delete removes keys.
type Delete struct {
	Keys []Key

	Count int64 // how many existed
}

func (*Delete) role() role           { return writes }
func (*Delete) kind() kind           { return kindDelete }
func (d *Delete) code(c *wire.Codec) { codeKeys(c, &d.Keys) }

func (d *Delete) run(tx *txn) error {
	d.Count = 0
	var doomed []*entry
	for _, key := range d.Keys {
		e, err := tx.open(key)
		if err != nil {
			return err
		}
		if e.value != nil {
			tx.keys.markDirty(e)
			doomed = append(doomed, e)
		}
	}
	for _, e := range doomed {
		if e.value != nil { // a key may be named twice
			tx.replace(e, nil)
			tx.changed(e.key, 1)
			d.Count++
		}
	}
	return nil
}

// Flush removes every key from ParseKey, at once however many there are. Their
// space is freed in the background.
type Flush struct{}

func (*Flush) role() role       { return writes }
func (*Flush) kind() kind       { return kindFlush }
func (*Flush) code(*wire.Codec) {}

func (*Flush) run(tx *txn) error {
	st := &tx.state
	journaled := slices.DeleteFunc(slices.Sorted(maps.Keys(st.journals)), func(k Key) bool { return !k.public() })
	if err := (&Delete{Keys: journaled}).run(tx); err != nil {
		return err
	}
	tx.changes += uint64(st.census.keys)
	st.flushedAt, st.flushed, st.census = st.seq, st.flushed+st.census.keys, census{}
	tx.feed.notifyFlush()
	return nil
}

// Require is a guard. It fails with ErrPrecondition unless the key's existence
// is as given and, if any versions are listed, it has one of them.
type Require struct {
	Key      Key
	Exists   bool
	Versions []Cursor
}

func (*Require) role() role { return guards }
func (*Require) kind() kind { return kindRequire }

func (r *Require) code(c *wire.Codec) {
	wire.Bytes(c, &r.Key)
	wire.Flags(c, &r.Exists)
	wire.Len(c, &r.Versions)
	for i := range r.Versions {
		r.Versions[i].code(c)
	}
}

func (r *Require) run(tx *txn) error {
	e, err := tx.find(r.Key)
	if err != nil {
		return err
	}
	if info := tx.info(e); info.Exists != r.Exists || (len(r.Versions) > 0 && !slices.Contains(r.Versions, info.Version)) {
		return ErrPrecondition
	}
	return nil
}

// maxSkipped bounds the expired and flushed keys that a List with a lower limit passes over.
const maxSkipped = 10_000

// List returns one page of keys, in byte order. A key that exists throughout
// a walk of the pages appears exactly once.
type List struct {
	Prefix  string
	After   string // the previous page's Next
	Limit   int
	Private bool // list keys from PrivateKey instead

	Keys []Key  // may be fewer than Limit before the last page
	Next string // empty on the last page
}

func (*List) role() role { return reads }

func (l *List) run(tx *txn) error {
	if l.Limit < 1 {
		return invalid("the limit is not positive")
	}
	space := publicSpace
	if l.Private {
		space = privateSpace
	}
	prefix := space + l.Prefix
	l.Keys, l.Next = nil, ""
	var last Key
	var skipped int
	return tx.keys.scan(Key(max(prefix, space+l.After+"\x00")), func(key Key, version uint64, expiresAt int64) bool {
		if !strings.HasPrefix(string(key), prefix) {
			return false
		}
		gone := tx.state.hides(key, version) || tx.hasExpired(expiresAt)
		if skipped == max(maxSkipped, l.Limit) || (len(l.Keys) == l.Limit && !gone) {
			l.Next = last.Name()
			return false
		}
		if last = key; gone {
			skipped++
		} else {
			l.Keys = append(l.Keys, key)
		}
		return true
	})
}
