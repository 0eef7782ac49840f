package store

import (
	"maps"
	"slices"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// state is what, beside the keys, follows from the log. A checkpoint stores it.
type state struct {
	id        uint64 // random; names this history
	index     uint64 // of the last batch applied
	seq       uint64 // writing commands applied; a key's version is the seq that last changed it
	flushedAt uint64 // public keys with an earlier version are gone
	census    census // of the public keys since the last flush
	flushed   int64  // keys that a flush has hidden and the reaper has not yet deleted

	journals map[Key]*journal
	shared   *sharing // nil on a single server
}

func (st *state) code(c *wire.Codec) {
	wire.Uint(c, &st.id)
	wire.Uint(c, &st.index)
	wire.Uint(c, &st.seq)
	wire.Uint(c, &st.flushedAt)
	st.census.code(c)
	wire.Uint(c, &st.flushed)
	journaled := slices.Sorted(maps.Keys(st.journals))
	codeKeys(c, &journaled)
	if c.Decoding() {
		st.journals = map[Key]*journal{}
	}
	for _, key := range journaled {
		if c.Decoding() {
			st.journals[key] = new(journal)
		}
		st.journals[key].code(c)
	}
	shared := st.shared != nil
	if wire.Flags(c, &shared); shared && c.Decoding() {
		st.shared = new(sharing)
	}
	if shared {
		st.shared.code(c)
	}
}

func (st state) encode() []byte {
	c := wire.Encoder(nil)
	st.code(&c)
	return c.Buffer()
}

func decodeState(from *disk.File, encoded []byte) (st state, err error) {
	c := wire.Decoder(encoded)
	if st.code(&c); c.Finish() != nil {
		return st, from.Corrupt("its state is malformed")
	}
	return st, nil
}

// hides reports whether a flush has removed the key with this version.
func (st *state) hides(key Key, version uint64) bool {
	return version < st.flushedAt && key.public()
}
