package store

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Backup writes the whole store as it is at one moment, for Restore. That moment
// includes every write acknowledged before the call. It holds up no writer,
// however slow w is, and verifies what it copies. A node without a quorum, which
// is when a backup matters most, gives what it has applied.
func (s *Store) Backup(ctx context.Context, w io.Writer) error {
	if err := s.Do(ctx); errors.Is(err, ErrNoQuorum) {
		s.opts.Logger.Warn("a backup may lack the latest writes", "error", err)
	}
	m, err := s.takeMoment(ctx)
	if err != nil {
		return err
	}
	defer m.release()
	return m.writeTo(ctx, w)
}

// A moment is the store as one checkpoint left it. Blobs never change, so it is
// only a copy of the key records, and a promise to delete no blob of theirs.
type moment struct {
	store   *Store
	state   state
	records *os.File
	unhold  func()
}

func (s *Store) takeMoment(ctx context.Context) (m *moment, err error) {
	m = &moment{store: s, unhold: func() {}}
	if m.records, err = os.CreateTemp(s.dir.path, spoolPrefix); err != nil {
		return nil, diskError(err)
	}
	s.checkpoints.mu.Lock()
	unlock := sync.OnceFunc(s.checkpoints.mu.Unlock)
	defer unlock()
	if err = s.checkpointLocked(); err == nil {
		err = m.copyRecords(ctx, unlock)
	}
	if err != nil {
		m.release()
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, diskError(err)
	}
	return m, nil
}

// copyRecords calls begun once later checkpoints can do the copy no harm.
func (m *moment) copyRecords(ctx context.Context, begun func()) error {
	out := bufio.NewWriter(m.records)
	var buf []byte
	err := m.store.dir.file.Dump(func(encoded []byte, lastBlob uint64) (err error) {
		m.unhold = m.store.pool.Hold(lastBlob)
		begun()
		m.state, err = decodeState(m.store.dir.file, encoded)
		return err
	}, func(name []byte, r disk.Record) error {
		c := wire.Encoder(append(buf[:0], make([]byte, spoolHeader)...))
		codeRecord(&c, &name, &r)
		buf = c.Buffer()
		binary.BigEndian.PutUint32(buf, uint32(len(buf)-spoolHeader))
		binary.BigEndian.PutUint32(buf[4:], fsutil.Checksum(0, buf[spoolHeader:]))
		_, err := out.Write(buf)
		return errors.Join(err, ctx.Err())
	})
	if err != nil {
		return err
	}
	return out.Flush()
}

// spoolHeader is the length and the checksum that precede a copied record.
const spoolHeader = 8

func codeRecord(c *wire.Codec, name *[]byte, r *disk.Record) {
	wire.Bytes(c, name)
	wire.Int(c, &r.ExpiresAt)
	wire.Bytes(c, &r.Body)
}

func (m *moment) release() {
	m.unhold()
	_ = m.records.Close()
	_ = os.Remove(m.records.Name()) // or the next Open does
}

// eachRecord visits the copied records.
func (m *moment) eachRecord(visit func(Key, disk.Record) error) error {
	if _, err := m.records.Seek(0, io.SeekStart); err != nil {
		return err
	}
	in := bufio.NewReader(m.records)
	for {
		var header [spoolHeader]byte
		if _, err := io.ReadFull(in, header[:]); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		b := make([]byte, min(binary.BigEndian.Uint32(header[:]), maxFrame))
		if _, err := io.ReadFull(in, b); err != nil || fsutil.Checksum(0, b) != binary.BigEndian.Uint32(header[4:]) {
			return errors.Join(err, fmt.Errorf("%s did not read back as it was written", m.records.Name()))
		}
		var name []byte
		var r disk.Record
		c := wire.Decoder(b)
		codeRecord(&c, &name, &r)
		if err := visit(Key(name), r); err != nil {
			return err
		}
	}
}

func (m *moment) writeTo(ctx context.Context, w io.Writer) error {
	a, err := newArchiveWriter(w, m.state)
	if err != nil {
		return err
	}
	err = m.eachRecord(func(key Key, r disk.Record) error {
		version, directory := splitRecord(r.Body)
		if err := ctx.Err(); err != nil || m.state.hides(key, version) {
			return err
		}
		v, err := m.store.pool.Load(directory)
		if err == nil {
			err = a.key(keyHeader{key, version, r.ExpiresAt, v.Len()}, v)
		}
		return inKey(key, err)
	})
	if err != nil {
		return err
	}
	return a.close()
}

// inKey names the key in which damage was found.
func inKey(key Key, err error) error {
	if errors.Is(err, ErrCorrupt) {
		return fmt.Errorf("key %.80q: %w", key.Name(), err)
	}
	return err
}
