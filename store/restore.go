package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/value"
)

// ErrNotEmpty reports a Restore into a directory that has a store already.
var ErrNotEmpty = errors.New("the data directory holds a store already")

// Restore makes dir hold what a backup holds. Until the whole backup has been
// verified, it leaves what dir held alone. The result starts a new history, so
// every earlier Cursor gives a reset. It is a single server's, also from the
// backup of a cluster.
func Restore(ctx context.Context, dir string, r io.Reader, overwrite bool) (_ Contents, err error) {
	d, err := lockDirectory(dir)
	if err != nil {
		return Contents{}, err
	}
	defer func() { err = errors.Join(err, d.close(false)) }()
	if !overwrite && d.hasStore() {
		return Contents{}, fmt.Errorf("%s: %w", dir, ErrNotEmpty)
	}
	contents, err := d.build(ctx, r, func(st *state) error {
		st.id, st.shared = randomID(), nil
		return nil
	})
	if err == nil {
		err = d.adoptBuilt()
	}
	return contents, explainAccess(dir, err)
}

// Compact rewrites the database file of a stopped store without its free pages,
// and returns its size before and after. Cursors stay valid. It needs room for
// a second copy of the data.
func Compact(ctx context.Context, dir string, progress func(bytes int64)) (before, after int64, err error) {
	d, st, err := openExisting(dir)
	if err != nil {
		return 0, 0, err
	}
	s, err := recoverStore(Options{Dir: dir, CacheSize: buildCache}, d, st)
	if err != nil {
		return 0, 0, err
	}
	defer func() { err = errors.Join(err, d.close(false)) }()
	before = d.file.Size()
	err = pipe(func(w io.Writer) error { return s.Backup(ctx, io.MultiWriter(w, progressWriter(progress))) }, func(r io.Reader) error {
		_, err := d.build(ctx, r, func(*state) error { return nil })
		return err
	})
	if err == nil {
		err = errors.Join(d.closeFiles(false), d.adoptBuilt())
	}
	if err == nil {
		_, err = d.openFile()
	}
	if err != nil {
		return 0, 0, explainAccess(dir, err)
	}
	return before, d.file.Size(), nil
}

type progressWriter func(int64)

func (f progressWriter) Write(b []byte) (int, error) {
	f(int64(len(b)))
	return len(b), nil
}

const (
	buildCache = 64 << 20
	// buildStep is the weight of the values that a builder commits together.
	buildStep = 8 << 20
)

// build turns an archive into the file at buildingName, with the state that
// adjust leaves. After a failure there is no such file.
func (d *directory) build(ctx context.Context, r io.Reader, adjust func(*state) error) (_ Contents, err error) {
	archive, err := newArchiveReader(r)
	if err != nil {
		return Contents{}, err
	}
	b := builder{state: archive.state}
	b.state.census, b.state.flushed = census{}, 0
	if err := adjust(&b.state); err != nil {
		return Contents{}, err
	}
	path := d.entry(buildingName)
	defer func() {
		if err != nil {
			_ = os.Remove(path) // the first error is the one that matters
		}
	}()
	if err := disk.Create(path, b.state.encode()); err != nil {
		return Contents{}, err
	}
	if b.file, _, err = disk.Open(path); err != nil {
		return Contents{}, err
	}
	err = errors.Join(b.fill(ctx, archive), b.file.Close())
	return archive.contents, err
}

// A builder fills a new database file.
type builder struct {
	file  *disk.File
	pool  *value.Pool
	state state

	// What is not yet committed.
	next   checkpoint
	weight int64
}

func (b *builder) fill(ctx context.Context, archive *archiveReader) (err error) {
	if b.pool, err = value.NewPool(b.file, buildCache); err != nil {
		return err
	}
	for ctx.Err() == nil {
		more, err := archive.nextKey()
		if err != nil {
			return err
		}
		if !more {
			return b.commit()
		}
		h, v := archive.key, b.pool.New()
		if b.state.hides(h.key, h.version) {
			return badArchive("it has a key that was flushed")
		}
		if v.SetLen(h.length); h.key.public() {
			b.state.census.add(h.expiresAt, 1)
		}
		if err := archive.chunks(v.SetChunk); err != nil {
			return err
		}
		b.next.add(h.key, h.version, h.expiresAt, v)
		if b.weight += entryWeight + int64(len(h.key)) + v.Weight(); b.weight < buildStep {
			continue
		}
		if err := b.commit(); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (b *builder) commit() error {
	b.next.State, b.next.saver = b.state.encode(), b.pool.NewSaver()
	err := b.next.commit(b.file)
	b.next, b.weight = checkpoint{}, 0
	return err
}

// adoptBuilt puts the built file in the place of the store, whose files must be
// closed. The rename decides it: after that, any Open finishes the job.
func (d *directory) adoptBuilt() error {
	if err := fsutil.Rename(d.entry(buildingName), d.entry(builtName)); err != nil {
		return err
	}
	return d.finishAdopting()
}

func (d *directory) finishAdopting() error {
	file, encoded, err := disk.Open(d.entry(builtName))
	if err != nil {
		return err
	}
	st, err := decodeState(file, encoded)
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	if err := d.createLog(st); err != nil {
		return err
	}
	return fsutil.Rename(d.entry(builtName), d.filePath())
}
