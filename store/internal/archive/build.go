package archive

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

const (
	// BuildCache is the cache size for work that reads or writes each key once.
	BuildCache = 64 << 20
	// buildStep is how many bytes of one value are stored together.
	buildStep = 256 << 20
)

// Build turns an archive into the database file at dir.BuildingPath. Adjust may change
// or refuse the archive's state. After a failure there is no such file.
func Build(ctx context.Context, dir *datadir.Dir, r io.Reader, adjust func(*keyspace.State) error) (_ Contents, err error) {
	archive, err := newReader(r)
	if err != nil {
		return Contents{}, err
	}
	b := builder{state: archive.state}
	b.state.ResetCounts()
	if err := adjust(&b.state); err != nil {
		return Contents{}, err
	}
	path := dir.BuildingPath()
	defer func() {
		if err != nil {
			_ = os.Remove(path) // The first error is the one to report.
		}
	}()
	if err := disk.Create(path, b.state.Encode()); err != nil {
		return Contents{}, err
	}
	b.file, _, err = disk.Open(path)
	if err != nil {
		return Contents{}, err
	}
	err = errors.Join(b.fill(ctx, archive), b.file.Close())
	return archive.contents, err
}

// A builder fills a new database file.
type builder struct {
	file   *disk.File
	state  keyspace.State
	pool   *value.Pool
	filler *keyspace.Filler
}

func (b *builder) fill(ctx context.Context, archive *reader) (err error) {
	b.pool, err = keyspace.NewPool(b.file, BuildCache)
	if err != nil {
		return err
	}
	b.filler = keyspace.NewFiller(b.file, b.pool, &b.state)
	for ctx.Err() == nil {
		more, err := archive.nextKey()
		if err != nil {
			return err
		}
		if !more {
			return b.filler.Commit()
		}
		if err := b.addKey(archive); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (b *builder) addKey(archive *reader) error {
	h, v := archive.key, b.pool.New()
	if b.state.Hides(h.key, h.version) {
		return Damaged("it has a key that was flushed")
	}
	v.SetLen(h.length)
	b.state.Count(h.key, h.version, h.expiresAt)
	committed := archive.contents.Bytes
	err := archive.chunks(func(i int64, c chunk.Chunk) error {
		if err := v.SetChunk(i, c); err != nil || archive.contents.Bytes-committed < buildStep {
			return err
		}
		// One transaction takes memory for each blob that it adopts.
		committed = archive.contents.Bytes
		if err := b.filler.Add(h.key, h.version, h.expiresAt, v); err != nil {
			return err
		}
		return b.filler.Commit()
	})
	if err != nil {
		return err
	}
	return b.filler.Add(h.key, h.version, h.expiresAt, v)
}
