package store

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/wire"
)

const (
	stagePart = 64 * chunk.Size
	// stageLife is how long staged bytes outlive their latest part, in case
	// the process dies before it can use or discard them.
	stageLife = 15 * time.Minute

	uploadPrefix = "upload/" // starts the names of the private keys that hold staged bytes
)

// Stage reads r to its end with bounded memory. A long stream goes to disk in parts,
// under a private key, and one command can then use it once, atomically. Call Discard
// afterwards, whatever happened.
func (s *Store) Stage(ctx context.Context, r io.Reader) (Data, error) {
	d := Data{store: s}
	var part bytes.Buffer
	for {
		part.Reset()
		n, err := part.ReadFrom(io.LimitReader(r, stagePart))
		switch {
		case err != nil:
			err = fmt.Errorf("reading the value: %w", err)
		case d.length == 0 && n < stagePart:
			return Bytes(part.Bytes()), nil
		case d.length+n > engine.MaxLength:
			err = errValueTooLarge
		case n > 0:
			if d.staged == "" {
				d.staged = newUploadKey()
			}
			err = s.Do(ctx, &stage{d.staged, d.length, Bytes(part.Bytes())})
		}
		if err != nil {
			return Data{}, d.abort(err, d.length)
		}
		d.length += n
		if n < stagePart {
			return d, nil
		}
	}
}

func newUploadKey() Key { return PrivateKey(uploadPrefix + rand.Text()) }

// abort frees the parts of an upload that err has ended, and returns the error to report. Those
// parts have so many bytes.
func (d Data) abort(err error, staged int64) error {
	if errors.Is(err, ErrOutcomeUnknown) { // Nothing will use the part, whether or not it was stored.
		refusal, refused := errors.AsType[interface {
			error
			Refusal() string
		}](err)
		err = ErrNoQuorum
		if refused {
			err = fmt.Errorf("%w: %w", ErrNoQuorum, refusal)
		}
	}
	if errors.Is(err, ErrNoQuorum) { // Discard would wait in vain.
		d.store.abandoned.add(d.staged)
	} else {
		d.Discard()
	}
	if quota, ok := errors.AsType[*budget.QuotaError](err); ok && staged > 0 { // Its figures are those of the last part.
		quota.Adding, quota.Left = max(quota.Adding, stagePart)+staged, quota.Left+staged
	}
	if errors.Is(err, ErrDiskFull) && staged > 0 {
		// The parts may be what filled the disk, and Ready must not go on saying that it is full.
		_ = d.store.Checkpoint()
	}
	return err
}

// Discard frees staged bytes that no command has used. It may wait for the log, so a
// callback of Submit must leave it to another goroutine.
func (d Data) Discard() {
	if d.staged != "" && d.store.deleteUpload(context.Background(), d.staged) != nil {
		d.store.abandoned.add(d.staged)
	}
}

// deleteUpload deletes staged bytes, unless they are gone already.
func (s *Store) deleteUpload(ctx context.Context, key Key) error {
	switch err := s.Do(Local(ctx), &Require{Key: key, Exists: true}, &Delete{Keys: []Key{key}}); {
	case err == nil:
		s.db.Space.GiveBack()
	case !errors.Is(err, ErrPrecondition):
		return err
	}
	return nil
}

// abandonedUploads are the staged keys that could not be deleted yet. The reaper tries again.
type abandonedUploads struct {
	mu   sync.Mutex
	keys []Key
}

// maxAbandoned bounds that list. The keys that do not fit in it expire in the end.
const maxAbandoned = 4096

func (a *abandonedUploads) add(keys ...Key) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, key := range keys {
		if key != "" && len(a.keys) < maxAbandoned {
			a.keys = append(a.keys, key)
		}
	}
}

func (a *abandonedUploads) take() (keys []Key) {
	a.mu.Lock()
	defer a.mu.Unlock()
	keys, a.keys = a.keys, nil
	return keys
}

func (s *Store) reapUploads(ctx context.Context) error {
	keys := s.abandoned.take()
	for i, key := range keys {
		if err := s.deleteUpload(ctx, key); err != nil {
			s.abandoned.add(keys[i:]...)
			return err
		}
	}
	return nil
}

// abandonOldUploads has the reaper delete the staged bytes that an earlier process left. Only
// a single server may do so, and only before it takes uploads.
func (s *Store) abandonOldUploads() {
	uploads := &List{Private: true, Prefix: uploadPrefix, Limit: maxAbandoned}
	_ = s.read(context.Background(), []Command{uploads}, false) // If this fails, they expire.
	s.abandoned.add(uploads.Keys...)
}

// stage adds a part to the end of an upload.
type stage struct {
	key    Key
	offset int64
	part   Data
}

func (s *stage) effect() effect        { return logged(writes, kindStage, s) }
func (*stage) cost() cost              { return cost{grows: true} }
func (*stage) codeOutputs(*wire.Codec) {}

func (s *stage) keys(visit func(keyUse)) {
	visit(writing(s.key))
	s.part.keys(visit)
}

func (s *stage) codeInputs(c *wire.Codec) {
	s.key.code(c)
	wire.Uint(c, &s.offset)
	s.part.code(c)
}

func (s *stage) estimate(e *estimator) { e.patch(s.key, s.offset, &s.part) }

func (s *stage) run(tx *txn) error {
	length, err := tx.patch(s.key, atEnd, &Data{}, false)
	if err != nil || length != s.offset {
		return errors.Join(err, errStageGone)
	}
	if _, err := tx.patch(s.key, atEnd, &s.part, false); err != nil {
		return err
	}
	return (&Expire{Key: s.key, Expiry: After(stageLife.Milliseconds())}).run(tx)
}
