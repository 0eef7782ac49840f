package canvas

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"time"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/store"
)

const (
	// snapshotAge is how long a board that has since changed is still sent to new
	// visitors.
	snapshotAge = time.Second
	verifyEvery = 50 // milliseconds

	present = math.MaxInt64 // a time after every edit
)

// A snapshot is a canvas's pixels at one point in the store's history.
type snapshot struct {
	*canvas
	store              *store.Store
	board              []byte // the key, padded or cropped to the layout
	cursor, keyVersion store.Cursor
}

func (s *Service) capture(ctx context.Context, c *canvas) (*snapshot, error) {
	get := &store.Get{Key: c.key}
	if err := s.store.Do(ctx, c.unchanged(), get); err != nil {
		return nil, err
	}
	defer get.Value.Close()
	snap := &snapshot{canvas: c, store: s.store, board: make([]byte, c.grid.Len()), cursor: get.Cursor, keyVersion: get.Info.Version}
	_, err := get.Value.ReadAt(snap.board[:min(c.grid.Len(), get.Value.Len())], 0)
	return snap, err
}

func (s *Service) getBoard(w http.ResponseWriter, r *http.Request, name string) error {
	at, err := timeParam(r)
	if err != nil {
		return err
	}
	if at != present {
		return s.show(w, r, name, s.viewAt(at, octetStream, func(snap *snapshot, pixels []byte) ([]byte, error) {
			return snap.Layout.pack(pixels), nil
		}))
	}
	return s.show(w, r, name, view{
		name: "board", contentType: octetStream, queue: s.boards, watchable: true,
		render: func(_ context.Context, snap *snapshot) ([]byte, error) {
			s.hub.Keep(snap.key) // so that those who load it catch up from shared frames
			return snap.board, nil
		},
		fresh: func(p *picture, changed bool) bool {
			return !changed || (time.Since(p.built) < snapshotAge && s.canCatchUp(pixelsKey(name), p))
		},
	})
}

// canCatchUp reports whether a watch from p's cursor would get patches. If it got a
// reset, its viewer would at once ask for the board again. A positive answer is reused
// for verifyEvery milliseconds.
func (s *Service) canCatchUp(key store.Key, p *picture) bool {
	now := time.Now().UnixMilli()
	if now-p.verified.Load() < verifyEvery {
		return true
	}
	if change, err := s.store.Changes(key, p.cursor); err != nil || change.Reset {
		return false
	}
	p.verified.Store(now)
	return true
}

// viewAt returns the view of the pixels as they were at a time. It never serves a
// picture that is out of date.
func (s *Service) viewAt(at int64, contentType string, encode func(snap *snapshot, pixels []byte) ([]byte, error)) view {
	return view{
		name: fmt.Sprint(contentType, "@", at), contentType: contentType, queue: s.renders,
		render: func(ctx context.Context, snap *snapshot) ([]byte, error) {
			pixels := snap.Layout.unpack(snap.board)
			if err := snap.rewind(ctx, pixels, snap.Layout.bounds(), at); err != nil {
				return nil, err
			}
			return encode(snap, pixels)
		},
		fresh: func(p *picture, changed bool) bool {
			// An edit gets its time before it is synced, so a picture of the last few
			// seconds may still lack some edits.
			settled := at < p.taken.Add(-10*time.Second).UnixMilli()
			return (!changed || settled) && time.Since(p.built) < time.Minute
		},
	}
}

// timeParam returns the query parameter "at", or present if there is none.
func timeParam(r *http.Request) (int64, error) {
	query := struct {
		At int64 `json:"at" validate:"min=0"`
	}{present}
	if err := httpio.Query(r, &query); err != nil {
		return 0, err
	}
	if p := checkMilliseconds("at", query.At, minUnixSeconds); p != nil {
		return 0, p
	}
	return query.At, nil
}
