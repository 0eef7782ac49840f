package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/dustin/go-humanize"

	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// ErrNotEmpty reports a Restore into a directory that has a store already.
var ErrNotEmpty = errors.New("the data directory holds a store already")

// Restore makes a directory hold an archive's keys, as a single server with a new history.
// It replaces nothing until the whole archive has been verified.
func Restore(ctx context.Context, path string, r io.Reader, overwrite bool) (_ Contents, err error) {
	dir, err := datadir.Lock(path)
	if err != nil {
		return Contents{}, err
	}
	defer func() { err = errors.Join(err, dir.Close(false)) }()
	if !overwrite && datadir.HasStore(path) {
		return Contents{}, fmt.Errorf("%s: %w", path, ErrNotEmpty)
	}
	contents, err := Build(ctx, dir, r, func(st *keyspace.State) error {
		st.ID, st.Replication = datadir.NewID(), nil
		return nil
	})
	if err == nil {
		err = dir.AdoptBuilt()
	}
	return contents, datadir.ExplainAccess(path, err)
}

// Compact replaces db's file with one that is built from its own backup, and so has no
// free pages. It returns the file's size before and after. Afterwards db is of no use,
// except to close its directory.
func Compact(ctx context.Context, db *datadir.Database, progress func(bytes int64)) (before, after int64, err error) {
	dir := db.Dir
	before = dir.File.Size()
	err = Pipe(func(w io.Writer) error {
		return Backup(ctx, db, io.MultiWriter(w, progressWriter(progress)))
	}, func(r io.Reader) error {
		_, err := Build(ctx, dir, r, func(*keyspace.State) error { return nil })
		return err
	})
	if err == nil {
		err = refuseGrowth(dir, before)
	}
	if err == nil {
		err = dir.AdoptBuilt()
	}
	if err == nil {
		_, err = dir.OpenFile()
	}
	if err != nil {
		return 0, 0, datadir.ExplainAccess(dir.Path, err)
	}
	return before, dir.File.Size(), nil
}

// refuseGrowth deletes the built file if it is much larger than the one that it would replace.
func refuseGrowth(dir *datadir.Dir, before int64) error {
	built, _, err := disk.Open(dir.BuildingPath())
	if err != nil {
		return err
	}
	after := built.Size()
	if err := built.Close(); err != nil || after <= before+before/10+1<<20 {
		return err
	}
	const reason = "compacting would grow the file from %s to %s, because it stores keys that share data separately, and long names less tightly; the data is unchanged"
	return errors.Join(fmt.Errorf(reason, humanize.IBytes(uint64(before)), humanize.IBytes(uint64(after))), os.Remove(dir.BuildingPath()))
}

type progressWriter func(int64)

func (f progressWriter) Write(b []byte) (int, error) {
	f(int64(len(b)))
	return len(b), nil
}

// Pipe runs a writer and its reader side by side. It returns the reader's error, which
// includes any error of the writer.
func Pipe(write func(io.Writer) error, read func(io.Reader) error) error {
	from, to := io.Pipe()
	written := make(chan struct{})
	go func() {
		defer close(written)
		to.CloseWithError(write(to))
	}()
	err := read(from)
	from.CloseWithError(err)
	<-written
	return err
}
