package store

import (
	"errors"
	"fmt"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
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

// Len returns the number of bytes.
func (d Data) Len() int64 { return d.length }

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
		e.reserve(size.Weight())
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
	buf := chunk.NewBuffer()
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
