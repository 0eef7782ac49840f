package store

import (
	"context"
	"encoding/binary"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// historyWindow is how much of a segment is read at a time. It holds any edit.
const historyWindow = 64 << 10

// Edit is what one write did within one region of a journaled key. XORing the
// Flips of every edit after some time into the value gives the value at that time.
type Edit struct {
	Time   int64 // Unix milliseconds
	Note   []byte
	Offset int64  // in bytes
	Flips  []byte // the old bytes XOR the new

	seq uint64
}

func (e *Edit) code(c *wire.Codec) {
	wire.Int(c, &e.Time)
	wire.Uint(c, &e.seq)
	wire.Bytes(c, &e.Note)
	wire.Uint(c, &e.Offset)
	wire.Bytes(c, &e.Flips)
}

// HistoryQuery selects edits from a key's journal.
type HistoryQuery struct {
	Key        Key
	Generation uint32
	From, To   int64  // only edits that overlap the bytes [From, To)
	After      int64  // only those made after this time, in Unix milliseconds
	Until      Cursor // only those that a Get with this cursor shows
}

// HistorySpan returns the times between which key's journal has every edit:
// the value is known at any time from first-1 on. Both are zero without edits.
func (s *Store) HistorySpan(key Key) (first, last int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	j := s.state.journals[key]
	if j == nil || j.last <= s.now()-j.retention {
		return 0, 0
	}
	return max(j.first, s.now()-j.retention), j.last
}

// History visits edits while visit returns true: region by region from the
// lowest, and newest first within each. It holds up no writer. The Edit and its
// slices die with the call.
func (s *Store) History(ctx context.Context, q HistoryQuery, visit func(*Edit) bool) error {
	first, _ := s.HistorySpan(q.Key)
	if first == 0 {
		return nil
	}
	ctx = Local(ctx) // this copy has reached q.Until
	h := historyReader{Store: s, query: q, visit: visit}
	h.query.After = max(q.After, first-1)
	for region := q.From / JournalRegion; region*JournalRegion < q.To && !h.stopped; region++ {
		if err := h.readRegion(ctx, region); err != nil {
			return err
		}
	}
	return nil
}

type historyReader struct {
	*Store
	query   HistoryQuery
	visit   func(*Edit) bool
	window  []byte
	stopped bool
}

func (h *historyReader) readRegion(ctx context.Context, region int64) error {
	page := &List{Private: true, Prefix: string(regionName(h.query.Key, h.query.Generation, region)), Limit: 64}
	for {
		if err := h.Do(ctx, page); err != nil {
			return err
		}
		for _, key := range page.Keys {
			if h.stopped || periodEnd(key) <= h.query.After {
				return nil
			}
			segment := &Get{Key: key}
			if err := h.Do(ctx, segment); err != nil {
				return err
			}
			err := h.readSegment(ctx, segment.Value)
			if segment.Value.Close(); err != nil {
				return err
			}
		}
		if page.After = page.Next; page.Next == "" {
			return nil
		}
	}
}

func (h *historyReader) readSegment(ctx context.Context, segment *Snapshot) error {
	q := &h.query
	var edit Edit
	for end := segment.Len(); end > 0; {
		size := min(end, historyWindow)
		h.window = append(h.window[:0], make([]byte, size)...)
		if _, err := segment.ReadAt(h.window, end-size); err != nil {
			return err
		}
		rest := h.window
		for ok := true; ok; {
			if rest, ok = lastEdit(rest, &edit); ok && edit.Time <= q.After {
				return nil
			}
			wanted := ok && edit.seq <= q.Until.seq && edit.Offset < q.To && edit.Offset+int64(len(edit.Flips)) > q.From
			if h.stopped = wanted && !h.visit(&edit); h.stopped {
				return nil
			}
		}
		if len(rest) == len(h.window) {
			return h.dir.file.Corrupt("the history of key %.80q is malformed", q.Key.Name())
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		end -= int64(len(h.window) - len(rest))
	}
	return nil
}

// lastEdit decodes the edit that ends b, if b has all of it, and returns what precedes it.
func lastEdit(b []byte, edit *Edit) (rest []byte, ok bool) {
	end := len(b) - 2
	if end < 0 || int(binary.BigEndian.Uint16(b[end:])) > end {
		return b, false
	}
	start := end - int(binary.BigEndian.Uint16(b[end:]))
	c := wire.Decoder(b[start:end])
	if edit.code(&c); c.Finish() != nil {
		return b, false
	}
	return b[:start], true
}
