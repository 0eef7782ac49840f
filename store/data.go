package store

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

const (
	stagePart = 64 * chunk.Size
	// stageLife is how long staged bytes outlive their latest part, in case
	// the process dies before it can use or discard them.
	stageLife = 15 * time.Minute

	uploadPrefix = "upload/" // starts the names of the private keys that hold staged bytes
)

var (
	errValueTooLarge = fmt.Errorf("%w: a value may have %d MiB", ErrTooLarge, engine.MaxLength>>20)
	errStageGone     = fmt.Errorf("%w: the upload was used already, or idle for over %v", ErrPrecondition, stageLife)
)

// Data is the bytes that a command writes.
type Data struct {
	length int64
	bytes  []byte // without trailing zeros, which would only swell the log
	staged Key    // if not empty, this private key has the bytes instead
	store  *Store // where they are staged
}

// Bytes returns b as Data. b must not change until Do returns.
func Bytes(b []byte) Data { return Data{length: int64(len(b)), bytes: chunk.TrimZeros(b)} }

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
				d.staged = PrivateKey(uploadPrefix + rand.Text())
			}
			err = s.Do(ctx, &stage{d.staged, d.length, Bytes(part.Bytes())})
		}
		if err != nil {
			return Data{}, d.abort(err)
		}
		d.length += n
		if n < stagePart {
			return d, nil
		}
	}
}

// abort frees the parts of an upload that err has ended, and returns the error to report.
func (d Data) abort(err error) error {
	if errors.Is(err, ErrOutcomeUnknown) { // Nothing will use the part, whether or not it was stored.
		err = ErrNoQuorum
	}
	if !errors.Is(err, ErrNoQuorum) { // Without a quorum this would wait in vain, and the parts expire anyway.
		d.Discard()
	}
	if errors.Is(err, ErrDiskFull) && d.length > 0 {
		// The parts may be what filled the disk, and Ready must not go on saying that it is full.
		_ = d.store.Checkpoint()
	}
	return err
}

// Len returns the number of bytes.
func (d Data) Len() int64 { return d.length }

// Discard frees staged bytes that no command has used. It may wait for the log, so a
// callback of Submit must leave it to another goroutine.
func (d Data) Discard() {
	if d.staged == "" {
		return
	}
	// The guard fails if they were used. After any other failure, they expire.
	err := d.store.Do(Local(context.Background()), &Require{Key: d.staged, Exists: true}, &Delete{Keys: []Key{d.staged}})
	if err == nil {
		d.store.db.Space.GiveBack()
	}
}

func (d *Data) code(c *wire.Codec) {
	wire.Uint(c, &d.length)
	wire.Bytes(c, &d.bytes)
	d.staged.code(c)
	c.Require(int64(len(d.bytes)) <= d.length)
}

// keys visits the staged key, which a command deletes when it uses d.
func (d *Data) keys(visit func(keyUse)) {
	if d.staged != "" {
		visit(writing(d.staged))
	}
}

// source returns the staged value, or nil if d is not staged.
func (d *Data) source(tx *txn) (*value.Value, error) {
	if d.length > engine.MaxLength {
		return nil, errValueTooLarge
	}
	if d.staged == "" {
		return nil, nil
	}
	e, err := tx.find(d.staged)
	if e == nil || e.Value().Len() != d.length {
		return nil, errors.Join(err, errStageGone)
	}
	return e.Value(), nil
}

// size adds the look-up of staged bytes, and bounds d as a value.
func (d *Data) size(e *estimator) value.Size {
	if d.staged == "" {
		return value.RawSize(min(d.length, engine.MaxLength), int64(len(d.bytes)))
	}
	size := e.source(d.staged)
	e.use(writing(d.staged))
	return size
}

// estimateTake adds what take uses, and bounds its result.
func (d *Data) estimateTake(e *estimator) value.Size {
	size := d.size(e)
	if d.staged == "" {
		e.work += 2 * int64(len(d.bytes))
		e.disk += size.Disk
		e.reserve(size.PiecesWeight())
	}
	return size
}

// take returns d as a live value that belongs to the caller.
func (d *Data) take(tx *txn) (*value.Value, error) {
	source, err := d.source(tx)
	if err != nil {
		return nil, err
	}
	if source == nil {
		v := tx.Pool().New()
		v.SetLen(d.length)
		return v, tx.Unlocked(func() error { return v.Write(d.bytes, 0) })
	}
	e, err := tx.open(d.staged)
	if err != nil {
		return nil, err
	}
	return tx.Swap(e, nil), nil
}

// copyTo writes d into v at offset, a chunk of v at a time.
func (d *Data) copyTo(v *value.Value, offset int64, source *value.Value) error {
	buf := value.NewBuffer()
	defer buf.Release()
	for at := int64(0); at < d.length; {
		part := buf[:min(d.length-at, chunk.Size-(offset+at)%chunk.Size)]
		if source == nil {
			clear(part[copy(part, d.bytes[min(at, int64(len(d.bytes))):]):])
		} else if err := source.Read(part, at); err != nil {
			return err
		}
		if err := v.Write(part, offset+at); err != nil {
			return err
		}
		at += int64(len(part))
	}
	return nil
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
	length, err := tx.patch(s.key, atEnd, &Data{})
	if err != nil || length != s.offset {
		return errors.Join(err, errStageGone)
	}
	if _, err := tx.patch(s.key, atEnd, &s.part); err != nil {
		return err
	}
	return (&Expire{Key: s.key, Expiry: After(stageLife.Milliseconds())}).run(tx)
}
