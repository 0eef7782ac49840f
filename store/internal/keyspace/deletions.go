package keyspace

import (
	"hash/fnv"
	"slices"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// maxDeletions is how many deletions the State remembers.
const maxDeletions = 256

// deletions are the latest deletions of public keys. A missing key has no version, so only
// they can show that it was created and deleted again. They are part of the State, and not of
// the feed, because a replay and every node must find the same.
type deletions struct {
	recent    []deletion // oldest first
	forgotten uint64     // the highest version among those that are no longer recent
}

type deletion struct {
	hash    uint64 // of the key
	version uint64 // that it had
}

func (d *deletions) code(c *wire.Codec) {
	wire.Uint(c, &d.forgotten)
	wire.Len(c, &d.recent)
	for i := range d.recent {
		wire.Uint(c, &d.recent[i].hash)
		wire.Uint(c, &d.recent[i].version)
	}
}

func stableHash(key Key) uint64 {
	h := fnv.New64a()
	_, _ = h.Write([]byte(key)) // It never fails.
	return h.Sum64()
}

// add changes no element in place, so a copy of the State keeps its own deletions.
func (d *deletions) add(key Key, version uint64) {
	d.recent = append(d.recent, deletion{stableHash(key), version})
	if len(d.recent) > maxDeletions {
		d.forgotten, d.recent = max(d.forgotten, d.recent[0].version), d.recent[1:]
	}
}

// ChangedSince reports whether a command after seq has written a public key, even if the key has
// been deleted, has expired or has been flushed since. It also says so if it cannot tell, which
// takes over maxDeletions deletions after seq.
func (tx *Tx) ChangedSince(key Key, seq uint64) (bool, error) {
	e, err := tx.get(key)
	if err != nil {
		return false, err
	}
	deleted, hash := tx.state().deletions, stableHash(key)
	return e.version > seq || deleted.forgotten > seq ||
		slices.ContainsFunc(deleted.recent, func(d deletion) bool { return d.hash == hash && d.version > seq }), nil
}
