package store

import (
	"crypto/subtle"
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// A journal is the durable history of one key: which bits each write flipped.
// It lives in private keys, one for each region of the value and period of
// time, so it is logged, checkpointed and expired like any other data, and the
// past of one field is found without reading the rest.
const (
	// JournalRegion is the size of a region in bytes. It is a multiple of every
	// width up to 8, so no field of a Grid lies in two regions.
	JournalRegion = 8400
	// MaxNote is the most bytes in a Note.
	MaxNote = 512

	journalPeriod = 10 * 60 * 1000 // milliseconds
	fullSegment   = engine.MaxLength / 2
	maxRetention  = math.MaxInt64 / 4
)

type journal struct {
	generation  uint32
	bytes       int64
	retention   int64
	first, last int64 // times of its oldest and newest edits
}

func (j *journal) code(c *wire.Codec) {
	wire.Uint(c, &j.generation)
	wire.Uint(c, &j.bytes)
	wire.Uint(c, &j.retention)
	wire.Int(c, &j.first)
	wire.Int(c, &j.last)
}

// journalName starts the names of all the segments of key's journal.
func journalName(key Key) []byte {
	return append(binary.BigEndian.AppendUint16([]byte("journal/"), uint16(len(key))), key...)
}

func regionName(key Key, generation uint32, region int64) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(journalName(key), generation), uint32(region))
}

// segmentKey inverts the period, so that a region's segments list newest first.
func segmentKey(region []byte, period int64) Key {
	return PrivateKey(string(binary.BigEndian.AppendUint64(region, ^uint64(period))))
}

// periodEnd returns the time by which a segment's edits were made.
func periodEnd(segment Key) int64 {
	return int64(^binary.BigEndian.Uint64([]byte(segment[len(segment)-8:]))+1) * journalPeriod
}

// Journal starts, changes or stops the recording of every change to a key,
// whichever command makes it. History reads the record.
type Journal struct {
	Key Key
	// Generation files the edits from now on. Raise it when offsets change their
	// meaning, as after a Reshape.
	Generation uint32
	// Bytes is how much of the value's start is recorded.
	Bytes int64
	// Retention is how long edits are kept, in milliseconds. It applies to those
	// already made, too. Zero deletes them and stops the recording.
	Retention int64
}

func (*Journal) role() role { return writes }
func (*Journal) kind() kind { return kindJournal }

func (j *Journal) code(c *wire.Codec) {
	wire.Bytes(c, &j.Key)
	wire.Uint(c, &j.Generation)
	wire.Int(c, &j.Bytes)
	wire.Int(c, &j.Retention)
}

func (j *Journal) run(tx *txn) error {
	if !j.Key.valid() || !j.Key.public() || j.Bytes < 0 || j.Retention < 0 || j.Retention > maxRetention {
		return invalid("a journal needs a public key, and a size and retention that are not negative")
	}
	if _, err := tx.open(j.Key); err != nil { // a flushed value goes before the recording starts
		return err
	}
	now := tx.state.journals[j.Key]
	if now == nil {
		now = new(journal)
	} else if now.retention != j.Retention {
		if err := j.retain(tx); err != nil {
			return err
		}
		now.first = max(now.first, min(now.last, tx.now-now.retention))
	}
	now.generation, now.bytes, now.retention = j.Generation, j.Bytes, j.Retention
	if tx.state.journals[j.Key] = now; j.Retention == 0 {
		delete(tx.state.journals, j.Key)
	}
	return nil
}

// retain gives the existing segments the new retention.
func (j *Journal) retain(tx *txn) error {
	prefix := PrivateKey(string(journalName(j.Key)))
	var segments []Key
	err := tx.keys.scan(prefix, func(key Key, _ uint64, _ int64) bool {
		if !strings.HasPrefix(string(key), string(prefix)) {
			return false
		}
		segments = append(segments, key)
		return true
	})
	if err != nil {
		return err
	}
	for _, key := range segments {
		expiry := At(periodEnd(key) + j.Retention)
		if j.Retention == 0 {
			expiry = After(0)
		}
		if err := (&Expire{Key: key, Expiry: expiry}).run(tx); err != nil {
			return tx.abandon(err)
		}
	}
	return nil
}

// Note attaches text, such as an author, to the journal entries of the
// commands after it in the same Do.
type Note struct{ Text []byte }

func (*Note) role() role           { return guards }
func (*Note) kind() kind           { return kindNote }
func (n *Note) code(c *wire.Codec) { wire.Bytes(c, &n.Text) }

func (n *Note) run(tx *txn) error {
	if len(n.Text) > MaxNote {
		return invalid("a note has up to %d bytes", MaxNote)
	}
	tx.note = n.Text
	return nil
}

func (tx *txn) journalFields(key Key, changes []fieldChange) {
	j := tx.state.journals[key]
	if j == nil {
		return
	}
	for _, c := range changes {
		var flips [9]byte
		c.typ.Put(flips[:], uint64(c.offset%8), c.old^c.new)
		tx.record(key, j, int64(c.offset/8), flips[:c.extent().length])
	}
}

// beforeEdit keeps v as it is for journalBytes, if key has a journal.
func (tx *txn) beforeEdit(key Key, v *value.Value) *value.Value {
	if tx.state.journals[key] == nil {
		return nil
	}
	return v.Freeze()
}

// journalBytes records how the bytes [from, to) differ between two values.
// Either may be nil for a missing key.
func (tx *txn) journalBytes(key Key, before, after *value.Value, from, to int64) {
	j := tx.state.journals[key]
	if j == nil {
		return
	}
	var flips, part [JournalRegion]byte
	for to = min(to, j.bytes); from < to; {
		n := min(to-from, JournalRegion-from%JournalRegion)
		clear(flips[:n])
		for _, v := range []*value.Value{before, after} {
			if v == nil {
				continue
			}
			if err := v.Read(part[:n], from); err != nil {
				// Replacing a damaged value is the way to mend it, and must work.
				tx.opts.Logger.Warn("history has a gap", "error", err)
				if tx.node != nil { // unlike that of the other nodes
					_ = tx.abandon(err) // runOne reports it
				}
				clear(part[:n])
			}
			subtle.XORBytes(flips[:n], flips[:n], part[:n])
		}
		tx.record(key, j, from, flips[:n])
		from += n
	}
}

// record appends flips to the segments of the regions that they lie in.
func (tx *txn) record(key Key, j *journal, offset int64, flips []byte) {
	for flips = chunk.TrimZeros(flips[:max(min(int64(len(flips)), j.bytes-offset), 0)]); len(flips) > 0; {
		skip := slices.IndexFunc(flips, func(b byte) bool { return b != 0 })
		offset, flips = offset+int64(skip), flips[skip:]
		n := min(int64(len(flips)), JournalRegion-offset%JournalRegion)
		// A step of the clock must not put edits out of order.
		if j.last = max(j.last, tx.now); j.first == 0 {
			j.first = j.last
		}
		edit := Edit{Time: j.last, Note: tx.note, Offset: offset, Flips: flips[:n], seq: tx.state.seq}
		if err := tx.appendEdit(regionName(key, j.generation, offset/JournalRegion), j, &edit); err != nil {
			_ = tx.abandon(err) // runOne reports it
			return
		}
		offset, flips = offset+n, flips[n:]
	}
}

// appendEdit writes the edit and then its size, so that a segment reads backwards.
func (tx *txn) appendEdit(region []byte, j *journal, edit *Edit) error {
	c := wire.Encoder(tx.editBuffer[:0])
	edit.code(&c)
	tx.editBuffer = binary.BigEndian.AppendUint16(c.Buffer(), uint16(len(c.Buffer())))
	for period := edit.Time / journalPeriod; ; period++ {
		e, err := tx.open(segmentKey(region, period))
		if err != nil {
			return err
		}
		v := tx.editable(e)
		if v.Len() >= fullSegment {
			continue
		}
		if err := v.Write(tx.editBuffer, v.Len()); err != nil {
			return err
		}
		tx.edited(e, v, v.Len()+int64(len(tx.editBuffer)))
		e.expiresAt = periodEnd(e.key) + j.retention
		return nil
	}
}
