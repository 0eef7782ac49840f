package store

import (
	"math/rand/v2"
	"sort"
	"strings"

	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// Nothing knows a key's rank, so a pick goes down the tree that the names' prefixes form, until
// few enough keys are left to read them all. These bound its work.
const (
	pickLeafKeys = 128 // so many keys are few enough
	pickForkKeys = 512 // are read at a fork to weigh its branches
	pickForks    = 24
	pickLastKeys = 1 << 15 // are chosen from after the last fork
)

// RandomKey picks one key of a database. The choice is even among up to 128 keys. Among more, it
// favours those that have a rarer prefix.
//
// Its work does not grow with the number of keys, except that it may have to pass those that
// have expired or been flushed, and are not yet freed.
type RandomKey struct {
	Database int

	Key Key // empty if there is none
}

func (*RandomKey) effect() effect            { return readOnly }
func (r *RandomKey) keys(visit func(keyUse)) { visit(everyKeyIn(r.Database)) }
func (*RandomKey) cost() cost                { return cost{} }

func (*RandomKey) estimate(e *estimator) {
	e.work += pickForks * pickForkKeys * lookupWork
	e.blocks = true
}

func (r *RandomKey) run(tx *txn) error {
	r.Key = ""
	if !isDatabase(r.Database) {
		return errNoDatabase
	}
	count := tx.Database(r.Database).Counts.Keys
	if count == 0 {
		return nil
	}
	p, space := picker{tx: tx}, keyspace.Space(r.Database)
	// The picked key may be gone. The next one then serves, or else the first.
	for _, from := range []keyspace.Key{p.pick(space, count), space} {
		p.walk(space, from, 1, func(key keyspace.Key, gone bool) bool {
			if !gone {
				r.Key = external(key)
			}
			return gone
		})
		if r.Key != "" {
			break
		}
	}
	return p.err
}

// A picker reads keys for a RandomKey. It counts those that are gone like any others. After an
// error it finds no keys.
type picker struct {
	tx  *txn
	err error
}

// pick returns one of the keys that start with prefix, of which there are about count.
func (p *picker) pick(prefix keyspace.Key, count int64) keyspace.Key {
	for range pickForks {
		key, n := p.sample(prefix, pickLeafKeys+1)
		if n <= pickLeafKeys {
			return key
		}
		prefix = p.sharedPrefix(prefix)
		var branch keyspace.Key
		branch, count = p.chooseBranch(prefix, count)
		if branch == prefix {
			return prefix
		}
		prefix = branch
	}
	key, _ := p.sample(prefix, pickLastKeys)
	return key
}

// sharedPrefix returns the longest prefix of all the keys that start with the given one.
func (p *picker) sharedPrefix(prefix keyspace.Key) keyspace.Key {
	first := max(p.first(prefix, prefix), prefix)
	more := sort.Search(len(first)-len(prefix), func(i int) bool {
		return p.first(prefix, pastPrefix(first[:len(prefix)+i+1])) != ""
	})
	return first[:len(prefix)+more]
}

// chooseBranch returns prefix with a further byte, and about how many keys start with that. It
// returns prefix itself to choose the key of that name. The small branches are counted, and the
// others are taken to have equal shares of the rest of count.
func (p *picker) chooseBranch(prefix keyspace.Key, count int64) (chosen keyspace.Key, size int64) {
	var total int64
	offer := func(branch keyspace.Key, keys int64) {
		total += keys
		if keys > 0 && rand.Int64N(total) < keys {
			chosen, size = branch, keys
		}
	}
	chosen = prefix
	if p.first(prefix, prefix) == prefix {
		offer(prefix, 1)
	}
	branches := p.branches(prefix)
	limit := pickForkKeys / max(len(branches), 1)
	var large []keyspace.Key
	for _, branch := range branches {
		if _, n := p.sample(branch, limit); n < limit {
			offer(branch, int64(n))
		} else {
			large = append(large, branch)
		}
	}
	rest := count - total
	for _, branch := range large {
		offer(branch, max(rest/int64(len(large)), int64(limit)))
	}
	return chosen, size
}

// branches returns the prefixes of keys that are one byte longer than the given one.
func (p *picker) branches(prefix keyspace.Key) (branches []keyspace.Key) {
	for key := p.first(prefix, prefix+"\x00"); key != ""; {
		branch := key[:len(prefix)+1]
		branches = append(branches, branch)
		key = p.first(prefix, pastPrefix(branch))
	}
	return branches
}

// sample reads up to limit keys that start with prefix. It returns any one of them, and their number.
func (p *picker) sample(prefix keyspace.Key, limit int) (chosen keyspace.Key, n int) {
	p.walk(prefix, prefix, min(limit, pickForkKeys), func(key keyspace.Key, _ bool) bool {
		n++
		if rand.IntN(n) == 0 {
			chosen = key
		}
		return n < limit
	})
	return chosen, n
}

// first returns the first key that walk would visit, or "".
func (p *picker) first(prefix, from keyspace.Key) (first keyspace.Key) {
	p.walk(prefix, from, 1, func(key keyspace.Key, _ bool) bool {
		first = key
		return false
	})
	return first
}

// walk is keyspace.Tx.Scan for the keys that start with prefix.
func (p *picker) walk(prefix, from keyspace.Key, expected int, visit func(key keyspace.Key, gone bool) bool) {
	if p.err != nil {
		return
	}
	p.err = p.tx.Scan(from, expected, func(key keyspace.Key, gone bool) bool {
		return strings.HasPrefix(string(key), string(prefix)) && visit(key, gone)
	})
}

// pastPrefix returns the least string after all those that start with prefix. There is one,
// since no space is the byte 0xff.
func pastPrefix(prefix keyspace.Key) keyspace.Key {
	past := []byte(prefix)
	for past[len(past)-1] == 0xff {
		past = past[:len(past)-1]
	}
	past[len(past)-1]++
	return keyspace.Key(past)
}
