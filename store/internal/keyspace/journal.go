package keyspace

import (
	"crypto/subtle"
	"maps"
	"slices"
	"strings"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// A journal is the durable history of one key: which bits each write flipped. This is
// its entry in the State. The edits themselves are in segments: see segment.go.
type journal struct {
	generation  uint32
	bytes       int64 // how much of the value's start is recorded
	retention   int64 // milliseconds
	first, last int64 // times of its oldest and newest edits
}

func (j *journal) code(c *wire.Codec) {
	wire.Uint(c, &j.generation)
	wire.Uint(c, &j.bytes)
	wire.Uint(c, &j.retention)
	wire.Int(c, &j.first)
	wire.Int(c, &j.last)
	if c.Decoding() { // Format 1 had no bound, as no value was longer.
		j.bytes = min(j.bytes, chunk.MaxNarrowLength)
	}
}

// JournalSpan returns the times between which key's journal has every edit, as of now.
// Both are zero if it has none.
func (ks *Keyspace) JournalSpan(key Key, now int64) (first, last int64) {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	j := ks.state.journals[key]
	if j == nil || j.last <= now-j.retention {
		return 0, 0
	}
	return max(j.first, now-j.retention), j.last
}

// JournaledKeys returns the public keys that have a journal, in order.
func (tx *Tx) JournaledKeys() []Key {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(tx.ks.state.journals)), func(k Key) bool { return !k.IsPublic() })
}

// SetJournal starts or changes the journal of a key's first bytes. A new retention also
// applies to the edits already made, and a retention of zero deletes the journal.
func (tx *Tx) SetJournal(key Key, generation uint32, bytes, retention int64) error {
	// Open deletes a flushed value now, so that the journal does not record that later.
	if _, err := tx.Open(key); err != nil || tx.draft != nil {
		return err
	}
	journals := tx.ks.state.journals
	j := journals[key]
	if j == nil {
		j = new(journal)
	} else if j.retention != retention {
		if err := tx.retainSegments(key, retention); err != nil {
			return err
		}
		j.first = max(j.first, min(j.last, tx.now-j.retention))
	}
	j.generation, j.bytes, j.retention = generation, min(bytes, chunk.MaxNarrowLength), retention
	journals[key] = j
	if retention == 0 {
		delete(journals, key)
	}
	return nil
}

// retainSegments gives the segments of key's journal a new retention.
func (tx *Tx) retainSegments(key Key, retention int64) error {
	prefix := string(SegmentPrefix(key))
	var segments []Key
	err := tx.Scan(Key(prefix), maxScanStep, func(segment Key, _ bool) bool {
		if !strings.HasPrefix(string(segment), prefix) {
			return false
		}
		segments = append(segments, segment)
		return true
	})
	if err != nil {
		return err
	}
	for _, segment := range segments {
		e, err := tx.Open(segment)
		switch {
		case err != nil:
			return tx.Abandon(err)
		case !e.Exists():
		case retention == 0:
			tx.Replace(e, nil)
		default:
			tx.Expire(e, SegmentEnd(segment)+retention)
		}
	}
	return nil
}

// SetNote attaches text to the journal entries of the step's later commands.
func (tx *Tx) SetNote(text []byte) { tx.note = text }

// HasJournal reports whether changes to e are recorded. Those on a draft never are.
func (tx *Tx) HasJournal(e *Entry) bool { return tx.draft == nil && tx.ks.state.journals[e.key] != nil }

// JournalOf returns how many bytes of key are recorded, and for how long. Both are zero if
// it has no journal.
func (tx *Tx) JournalOf(key Key) (bytes, retention int64) {
	if j := tx.ks.state.journals[key]; j != nil {
		return j.bytes, j.retention
	}
	return 0, 0
}

// JournalField records that the given bits flipped in the field at a bit offset. The
// entry must have a journal.
func (tx *Tx) JournalField(e *Entry, t engine.Type, offset, flipped int64) {
	var flips [9]byte
	t.Put(flips[:], uint64(offset%8), flipped)
	tx.record(e.key, tx.ks.state.journals[e.key], offset/8, flips[:])
}

// BeforeEdit returns a frozen copy of v for JournalBytes, or nil if e has no journal.
func (tx *Tx) BeforeEdit(e *Entry, v *value.Value) *value.Value {
	if !tx.HasJournal(e) {
		return nil
	}
	return v.Freeze()
}

// JournalBytes records how the bytes [from, to) differ between two values, if e has a
// journal. Either value may be nil for a missing key.
func (tx *Tx) JournalBytes(e *Entry, before, after *value.Value, from, to int64) {
	j := tx.ks.state.journals[e.key]
	if j == nil || tx.draft != nil {
		return
	}
	var flips, part [JournalRegion]byte
	for to = min(to, j.bytes); from < to; {
		n := min(to-from, JournalRegion-from%JournalRegion)
		clear(flips[:n])
		for _, v := range []*value.Value{before, after} {
			if v != nil {
				tx.readForJournal(v, part[:n], from)
				subtle.XORBytes(flips[:n], flips[:n], part[:n])
			}
		}
		tx.record(e.key, j, from, flips[:n])
		from += n
	}
}

// readForJournal reads damaged bytes as zeros, because replacing a damaged value is the
// way to mend it, and must work. A node halts instead, or its journal would differ from
// those of the other nodes.
func (tx *Tx) readForJournal(v *value.Value, dst []byte, offset int64) {
	err := tx.Unlocked(func() error { return v.Read(dst, offset) })
	if err == nil {
		return
	}
	tx.ks.logger.Warn("history has a gap", "error", err)
	if tx.ks.replicated {
		_ = tx.Abandon(err) // EndCommand reports it.
	}
	clear(dst)
}

// record appends flips to the segments of the regions that they lie in. It leaves out
// the zeros at either end, and whatever lies past the journal's bytes.
func (tx *Tx) record(key Key, j *journal, offset int64, flips []byte) {
	flips = chunk.TrimZeros(flips[:max(min(int64(len(flips)), j.bytes-offset), 0)])
	for len(flips) > 0 {
		skip := slices.IndexFunc(flips, func(b byte) bool { return b != 0 })
		offset, flips = offset+int64(skip), flips[skip:]
		n := min(int64(len(flips)), JournalRegion-offset%JournalRegion)
		j.last = max(j.last, tx.now) // A clock that steps back must not put edits out of order.
		if j.first == 0 {
			j.first = j.last
		}
		edit := Edit{Time: j.last, Seq: tx.Seq(), Note: tx.note, Offset: offset, Flips: flips[:n]}
		if err := tx.appendEdit(RegionName(key, j.generation, offset/JournalRegion), j, &edit); err != nil {
			_ = tx.Abandon(err) // EndCommand reports it.
			return
		}
		offset, flips = offset+n, flips[n:]
	}
}
