package archive

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

const (
	// BuildCache is the cache size for work that reads or writes each key once.
	BuildCache = 64 << 20
	// buildStep is the weight of the values that a builder commits together.
	buildStep = 8 << 20
)

// Build turns an archive into the database file at dir.BuildingPath. Adjust may change
// or refuse the archive's state. After a failure there is no such file.
func Build(ctx context.Context, dir *datadir.Dir, r io.Reader, adjust func(*keyspace.State) error) (_ Contents, err error) {
	archive, err := newReader(r)
	if err != nil {
		return Contents{}, err
	}
	b := builder{state: archive.state}
	b.state.Counts, b.state.Flushed = keyspace.Counts{}, 0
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
	file  *disk.File
	pool  *value.Pool
	state keyspace.State

	// What is not yet committed.
	next   keyspace.Checkpoint
	weight int64
}

func (b *builder) fill(ctx context.Context, archive *reader) (err error) {
	b.pool, err = value.NewPool(b.file, BuildCache)
	if err != nil {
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
		if b.state.Hides(h.key, h.version) {
			return Damaged("it has a key that was flushed")
		}
		v.SetLen(h.length)
		if h.key.IsPublic() {
			b.state.Counts.Add(h.expiresAt)
		}
		if err := archive.chunks(v.SetChunk); err != nil {
			return err
		}
		b.next.Add(h.key, h.version, h.expiresAt, v)
		b.weight += keyspace.Weight(h.key, v)
		if b.weight < buildStep {
			continue
		}
		if err := b.commit(); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (b *builder) commit() error {
	b.next.Seal(&b.state, b.pool)
	err := b.next.Commit(b.file)
	b.next, b.weight = keyspace.Checkpoint{}, 0
	return err
}
