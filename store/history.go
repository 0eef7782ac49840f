package store

import (
	"context"
	"errors"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Edit is what one write did within one region of a journaled key. XORing the
// Flips of every edit after some time into the value gives the value at that time.
type Edit struct {
	Time   int64 // Unix milliseconds
	Note   []byte
	Offset int64  // in bytes
	Flips  []byte // the old bytes XOR the new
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
	return s.keys.JournalSpan(key.internal(), s.log.Now())
}

// History visits edits while visit returns true: region by region from the
// lowest, and newest first within each. It holds up no writer. The Edit and its
// slices are valid only during the call of visit.
func (s *Store) History(ctx context.Context, q HistoryQuery, visit func(*Edit) bool) error {
	first, _ := s.HistorySpan(q.Key)
	if first == 0 {
		return nil
	}
	ctx = Local(ctx) // This copy of the keys has reached q.Until already.
	h := historyReader{store: s, query: q, visit: visit}
	h.query.After = max(q.After, first-1)
	for region := q.From / JournalRegion; region*JournalRegion < q.To && !h.stopped; region++ {
		if err := h.readRegion(ctx, region); err != nil {
			return err
		}
	}
	return nil
}

// A historyReader is the state of one call of History.
type historyReader struct {
	store    *Store
	query    HistoryQuery
	visit    func(*Edit) bool
	segments keyspace.SegmentReader
	edit     Edit
	stopped  bool // visit has returned false
}

func (h *historyReader) readRegion(ctx context.Context, region int64) error {
	page := &List{Private: true, Prefix: string(keyspace.RegionName(h.query.Key.internal(), h.query.Generation, region)), Limit: 64}
	for {
		if err := h.store.Do(ctx, page); err != nil {
			return err
		}
		for _, segment := range page.Keys {
			if h.stopped || keyspace.SegmentEnd(segment.internal()) <= h.query.After {
				return nil
			}
			if err := h.readSegment(ctx, segment); err != nil {
				return err
			}
		}
		if page.Next == "" {
			return nil
		}
		page.After = page.Next
	}
}

func (h *historyReader) readSegment(ctx context.Context, segment Key) error {
	account := budget.AccountOf(ctx)
	defer account.Restore(account.Mark()) // One request may go through any number of segments.
	get := &Get{Key: segment}
	if err := h.store.Do(ctx, get); err != nil {
		return err
	}
	defer get.Value.Close()
	err := h.segments.Read(ctx, get.Value.value, h.offer)
	if errors.Is(err, wire.ErrMalformed) {
		return h.store.db.Dir.File.Corrupt("the history of key %.80q is malformed", h.query.Key.Name())
	}
	return err
}

// offer visits an edit if the query selects it, and reports whether older ones are wanted.
func (h *historyReader) offer(e *keyspace.Edit) bool {
	q := &h.query
	if e.Time <= q.After {
		return false
	}
	if e.Seq <= q.Until.seq && e.Offset < q.To && e.Offset+int64(len(e.Flips)) > q.From {
		h.edit = Edit{Time: e.Time, Note: e.Note, Offset: e.Offset, Flips: e.Flips}
		h.stopped = !h.visit(&h.edit)
	}
	return !h.stopped
}
