package archive

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// BackupView is the store as one checkpoint left it. Blobs never change, so a view is
// only a copy of the key records in a scratch file, and a hold on their blobs. It keeps
// no transaction open, and holds up no writer.
type BackupView struct {
	// State is what Export writes, and the caller may change it before that.
	State keyspace.State

	db      *datadir.Database
	records *os.File
	unhold  func()
}

// NewBackupView runs a checkpoint, and returns a view of it. Release the view after use.
func NewBackupView(ctx context.Context, db *datadir.Database) (*BackupView, error) {
	records, err := db.Dir.CreateSpool()
	if err != nil {
		return nil, datadir.Classify(err)
	}
	view := &BackupView{db: db, records: records, unhold: func() {}}
	allowCheckpoints, err := db.Checkpoints.RunAndHold()
	defer allowCheckpoints()
	if err == nil {
		err = view.copyRecords(ctx, allowCheckpoints)
	}
	if err != nil {
		view.Release()
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, datadir.Classify(err)
	}
	return view, nil
}

// Backup writes an archive of everything that db has applied.
func Backup(ctx context.Context, db *datadir.Database, w io.Writer) error {
	view, err := NewBackupView(ctx, db)
	if err != nil {
		return err
	}
	defer view.Release()
	return view.Export(ctx, w)
}

// copyRecords copies the file's records to the scratch file. It calls begun as soon as
// later checkpoints can no longer affect the copy.
func (view *BackupView) copyRecords(ctx context.Context, begun func()) error {
	out := bufio.NewWriter(view.records)
	var buf []byte
	err := view.db.Dir.File.Dump(func(encoded []byte, lastBlob uint64) (err error) {
		view.unhold = view.db.Keys.Pool().Hold(lastBlob)
		begun()
		view.State, err = keyspace.DecodeState(view.db.Dir.File, encoded)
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

// Release frees the scratch file, and lets the blobs be deleted.
func (view *BackupView) Release() {
	view.unhold()
	_ = view.records.Close()
	_ = os.Remove(view.records.Name()) // If this fails, the next Open removes it.
}

// eachRecord visits the copied records.
func (view *BackupView) eachRecord(visit func(keyspace.Key, disk.Record) error) error {
	if _, err := view.records.Seek(0, io.SeekStart); err != nil {
		return err
	}
	in := bufio.NewReader(view.records)
	for {
		var header [spoolHeader]byte
		if _, err := io.ReadFull(in, header[:]); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		b := make([]byte, min(binary.BigEndian.Uint32(header[:]), maxFrame))
		if _, err := io.ReadFull(in, b); err != nil || fsutil.Checksum(0, b) != binary.BigEndian.Uint32(header[4:]) {
			return errors.Join(err, fmt.Errorf("%s did not read back as it was written", view.records.Name()))
		}
		var name []byte
		var r disk.Record
		c := wire.Decoder(b)
		codeRecord(&c, &name, &r)
		if err := visit(keyspace.Key(name), r); err != nil {
			return err
		}
	}
}

// Export writes the view as an archive, and verifies what it copies.
func (view *BackupView) Export(ctx context.Context, w io.Writer) error {
	a, err := newWriter(w, view.State)
	if err != nil {
		return err
	}
	err = view.eachRecord(func(key keyspace.Key, r disk.Record) error {
		version, index := keyspace.SplitRecord(r.Body)
		if err := ctx.Err(); err != nil || view.State.Hides(key, version) {
			return err
		}
		v, err := view.db.Keys.Pool().Load(index)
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
func inKey(key keyspace.Key, err error) error {
	if errors.Is(err, fsutil.ErrCorrupt) {
		return fmt.Errorf("key %.80q: %w", key.Name(), err)
	}
	return err
}
