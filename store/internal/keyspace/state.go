package keyspace

import (
	"maps"
	"slices"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// State is everything that follows from the log, apart from the keys themselves. Each
// checkpoint stores it.
type State struct {
	ID        uint64 // random; names this history
	Index     uint64 // of the last batch applied
	Seq       uint64 // writing commands applied; a key's version is the Seq that last changed it
	Flushed   int64  // keys that a flush has hidden, and that are not yet deleted
	Databases [Databases]Database

	journals    map[Key]*journal
	Replication *Replication // nil on a single server
	deletions   deletions
}

// Database is the part of the State that each database has.
type Database struct {
	FlushedAt uint64 // its keys with an earlier version are gone
	Counts    Counts // of its keys since then
	// ListVersion is the Seq that last added a key to it, deleted one or flushed it.
	ListVersion uint64
}

// Code encodes or decodes st.
func (st *State) Code(c *wire.Codec) {
	wire.Uint(c, &st.ID)
	wire.Uint(c, &st.Index)
	wire.Uint(c, &st.Seq)
	wire.Uint(c, &st.Databases[0].FlushedAt)
	st.Databases[0].Counts.code(c)
	wire.Uint(c, &st.Flushed)
	journaled := slices.Sorted(maps.Keys(st.journals))
	CodeKeys(c, &journaled)
	if c.Decoding() {
		st.journals = map[Key]*journal{}
	}
	for _, key := range journaled {
		if c.Decoding() {
			st.journals[key] = new(journal)
		}
		st.journals[key].code(c)
	}
	replicated := st.Replication != nil
	wire.Flags(c, &replicated)
	if replicated {
		if c.Decoding() {
			st.Replication = new(Replication)
		}
		st.Replication.code(c)
	}
	if c.Decoding() && len(c.Buffer()) == 0 { // In format 1 the state ends here.
		return
	}
	st.deletions.code(c)
	for i := range st.Databases {
		db := &st.Databases[i]
		if i > 0 {
			wire.Uint(c, &db.FlushedAt)
			db.Counts.code(c)
		}
		wire.Uint(c, &db.ListVersion)
	}
}

// Encode returns st as a checkpoint stores it.
func (st State) Encode() []byte {
	c := wire.Encoder(nil)
	st.Code(&c)
	return c.Buffer()
}

// DecodeState reverses Encode. Its error names the file that the state came from.
func DecodeState(from *disk.File, encoded []byte) (st State, err error) {
	c := wire.Decoder(encoded)
	st.Code(&c)
	if c.Finish() != nil {
		return st, from.Corrupt("its state is malformed")
	}
	return st, nil
}

// Hides reports whether a flush has removed the key with this version.
func (st *State) Hides(key Key, version uint64) bool {
	return key.IsPublic() && version < st.DatabaseOf(key).FlushedAt
}

// DatabaseOf returns the database of a public key.
func (st *State) DatabaseOf(key Key) *Database { return &st.Databases[key.Database()] }

// Keys counts the keys of all databases.
func (st *State) Keys() (n int64) {
	for i := range st.Databases {
		n += st.Databases[i].Counts.Keys
	}
	return n
}

// ResetCounts makes st count no keys.
func (st *State) ResetCounts() {
	st.Flushed = 0
	for i := range st.Databases {
		st.Databases[i].Counts = Counts{}
	}
}

// Count adds a stored key to the counts.
func (st *State) Count(key Key, version uint64, expiresAt int64) {
	if st.Hides(key, version) {
		st.Flushed++
	} else if key.IsPublic() {
		st.DatabaseOf(key).Counts.add(expiresAt)
	}
}
