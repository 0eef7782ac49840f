package store

import (
	"strings"

	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// maxSkipped is how many expired or flushed keys end a page of a List, unless its limit
// is higher. It bounds the time that the page takes.
const maxSkipped = 10_000

// A page whose limit is at most shortPage also ends once its names have shortPageBytes.
const (
	shortPage      = 1000
	shortPageBytes = 1 << 20
)

// List returns one page of keys, in byte order. A key that exists throughout
// a walk of the pages appears exactly once.
type List struct {
	Prefix   string
	After    string // the previous page's Next
	Limit    int
	Private  bool // list keys from PrivateKey instead
	Database int

	Keys []Key  // may be fewer than Limit before the last page
	Next string // empty on the last page
}

func (*List) effect() effect { return readOnly }
func (*List) cost() cost     { return cost{} }

func (l *List) keys(visit func(keyUse)) {
	visit(keyUse{key: external(l.space() + l.Prefix), prefix: true})
}

func (l *List) space() string {
	if l.Private {
		return keyspace.Private
	}
	return string(everyKeyIn(l.Database).key.internal())
}

// estimate counts nothing for a lone short page. Callers read many such pages in one request,
// and count only the keys that they keep.
func (l *List) estimate(e *estimator) {
	const perKey = 48
	e.blocks = true
	if l.Limit > shortPage || l.Limit > 0 && !e.alone {
		e.list(l.query(), perKey)
		e.outlives = true
	}
}

func (l *List) query() listQuery {
	prefix := l.space() + l.Prefix
	return listQuery{from: keyspace.Key(max(prefix, l.space()+l.After+"\x00")), prefix: keyspace.Key(prefix), limit: l.Limit}
}

func (l *List) run(tx *txn) error {
	if l.Limit < 1 {
		return invalid("the limit is not positive")
	}
	if !isDatabase(l.Database) {
		return errNoDatabase
	}
	l.Keys = nil
	next, err := l.query().walk(tx, func(key keyspace.Key, gone bool) bool {
		if !gone {
			l.Keys = append(l.Keys, external(key))
		}
		return true
	})
	l.Next = next.Name()
	return err
}

// A listQuery selects one page of keys.
type listQuery struct {
	from, prefix keyspace.Key
	limit        int
}

// walk visits the keys of the page while visit returns true, including those that are gone.
// If there is a further page, it returns the last key of this one.
func (q listQuery) walk(tx *txn, visit func(key keyspace.Key, gone bool) bool) (next keyspace.Key, err error) {
	var last keyspace.Key
	var found, skipped, size int
	err = tx.Scan(q.from, min(q.limit, maxSkipped)+1, func(key keyspace.Key, gone bool) bool {
		if !strings.HasPrefix(string(key), string(q.prefix)) {
			return false
		}
		full := found == q.limit || q.limit <= shortPage && size >= shortPageBytes
		if skipped == max(maxSkipped, q.limit) || (full && !gone) {
			next = last
			return false
		}
		last = key
		if gone {
			skipped++
		} else {
			found++
			size += len(key)
		}
		return visit(key, gone)
	})
	return next, err
}

// A listCost is what going through a page of keys takes.
type listCost struct{ work, memory int64 }

// list adds going through keys as a List does. Each key that it finds takes its name and
// perKey more bytes of memory.
func (e *estimator) list(q listQuery, perKey int64) {
	found, known := e.lists[q]
	if !known && !e.refused() {
		_, _ = q.walk(e.tx, func(key keyspace.Key, gone bool) bool { // An error recurs in the command.
			found.work += listWork + int64(len(key))
			if !gone {
				found.memory += int64(len(key)) + perKey
			}
			return e.account.Fits(found.memory)
		})
		if e.lists == nil {
			e.lists = map[listQuery]listCost{}
		}
		e.lists[q] = found
	}
	e.work += found.work
	e.blocks = true
	e.reserve(found.memory)
}

// CountKeys counts the keys of a database. One that has expired counts until it
// is read or freed, for about a second.
type CountKeys struct {
	Database int

	Keys     int64
	Expiring int64 // how many of them have an expiry
	MeanTTL  int64 // of those, in milliseconds
}

func (*CountKeys) effect() effect            { return readOnly }
func (k *CountKeys) keys(visit func(keyUse)) { visit(everyKeyIn(k.Database)) }
func (*CountKeys) cost() cost                { return cost{} }

func (k *CountKeys) run(tx *txn) error {
	if !isDatabase(k.Database) {
		return errNoDatabase
	}
	counts := tx.Database(k.Database).Counts
	k.Keys, k.Expiring, k.MeanTTL = counts.Keys, counts.Expiring, 0
	if counts.Expiring > 0 {
		k.MeanTTL = max(counts.MeanExpiry()-tx.Now(), 0)
	}
	return nil
}
