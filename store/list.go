package store

import (
	"strings"

	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// maxSkipped is how many expired or flushed keys end a page of a List, unless its limit
// is higher. It bounds the time for which the page holds the lock.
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

func (*List) effect() effect { return readOnly }
func (*List) cost() cost     { return cost{} }

func (l *List) keys(visit func(keyUse)) {
	visit(keyUse{key: Key(l.space() + l.Prefix), prefix: true})
}

func (l *List) space() string {
	if l.Private {
		return keyspace.Private
	}
	return keyspace.Public
}

func (l *List) run(tx *txn) error {
	if l.Limit < 1 {
		return invalid("the limit is not positive")
	}
	prefix := l.space() + l.Prefix
	l.Keys, l.Next = nil, ""
	var last keyspace.Key
	var skipped int
	return tx.Scan(keyspace.Key(max(prefix, l.space()+l.After+"\x00")), func(key keyspace.Key, gone bool) bool {
		if !strings.HasPrefix(string(key), prefix) {
			return false
		}
		if skipped == max(maxSkipped, l.Limit) || (len(l.Keys) == l.Limit && !gone) {
			l.Next = last.Name()
			return false
		}
		last = key
		if gone {
			skipped++
		} else {
			l.Keys = append(l.Keys, Key(key))
		}
		return true
	})
}

// CountKeys counts the keys from ParseKey. One that has expired counts until it
// is read or freed, for about a second.
type CountKeys struct {
	Keys     int64
	Expiring int64 // how many of them have an expiry
	MeanTTL  int64 // of those, in milliseconds
}

func (*CountKeys) effect() effect          { return readOnly }
func (*CountKeys) keys(visit func(keyUse)) { visit(keyUse{key: keyspace.Public, prefix: true}) }
func (*CountKeys) cost() cost              { return cost{} }

func (k *CountKeys) run(tx *txn) error {
	counts := tx.Counts()
	*k = CountKeys{Keys: counts.Keys, Expiring: counts.Expiring}
	if counts.Expiring > 0 {
		k.MeanTTL = max(counts.MeanExpiry()-tx.Now(), 0)
	}
	return nil
}
