package store

import (
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/scan"
	"github.com/bitfield/bitfield/store/internal/value"
)

// queryValues is the sourceFinder of a query that runs. After an error it finds only empty values.
type queryValues struct {
	tx   *txn
	hold func(*value.Value) *value.Value // returns a copy that can be read without the lock

	found           int // how many of the named keys existed, counting each mention
	missing         []Key
	missingPrefixes []string
	err             error
}

func (f *queryValues) find(key Key) (_ scan.Source, found bool) {
	var v *value.Value
	if f.err == nil {
		v, found, f.err = f.tx.findValue(key)
	}
	if !found {
		return scan.Source{Value: f.tx.Pool().New()}, false
	}
	return scan.Source{Value: f.hold(v)}, true
}

func (f *queryValues) key(key Key) scan.Source {
	source, found := f.find(key)
	if found {
		f.found++
	} else {
		f.missing = append(f.missing, key)
	}
	return source
}

func (f *queryValues) prefix(p *Prefix) (sources []scan.Source) {
	var keys []Key
	if f.err == nil {
		f.err = f.tx.ScanPrefix(p.internal(), func(key keyspace.Key, gone bool) bool {
			if !gone {
				keys = append(keys, external(key))
			}
			return true
		})
	}
	for _, key := range keys {
		if source, found := f.find(key); found {
			sources = append(sources, source)
		}
	}
	if sources == nil {
		f.missingPrefixes = append(f.missingPrefixes, p.Name)
	}
	return sources
}

// distinct returns the first of each value in list, whose storage it reuses.
func distinct[T comparable](list []T) []T {
	if len(list) < 2 {
		return list
	}
	seen, kept := map[T]bool{}, list[:0]
	for _, v := range list {
		if !seen[v] {
			seen[v], kept = true, append(kept, v)
		}
	}
	return kept
}
