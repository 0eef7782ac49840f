package datadir

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

const (
	migrationCache   = 16 << 20
	progressInterval = time.Second
)

// migrate brings a database file of an older format, whose last checkpoint stored st, to the present
// one. It converts the index of each key, and leaves the chunks where they are. Every step is a
// checkpoint that changes no key, so after a crash the next call only has less to do.
func migrate(dir *Dir, st keyspace.State, logger *slog.Logger) error {
	err := dir.withRoom(func() error { return convertRecords(dir, st, logger) })
	if err != nil {
		return fmt.Errorf("migrating to format %d: %w", disk.Format, ExplainAccess(dir.Path, err))
	}
	return nil
}

func convertRecords(dir *Dir, st keyspace.State, logger *slog.Logger) error {
	migrating, err := dir.File.Upgrade()
	if err != nil || !migrating {
		return err
	}
	pool, err := keyspace.NewPool(dir.File, migrationCache)
	if err != nil {
		return err
	}
	var done int64
	total, start := st.Keys()+st.Flushed, time.Now()
	filler, reported := keyspace.NewFiller(dir.File, pool, &st), start
	logger.Info("migrating the data directory", "format", disk.Format, "keys", total)
	err = keyspace.EachRecord(dir.File, func(key keyspace.Key, r disk.Record) error {
		if time.Since(reported) >= progressInterval {
			logger.Info("migrating the data directory", "done", done, "keys", total)
			reported = time.Now()
		}
		if key.IsPublic() {
			done++
		}
		version, index := keyspace.SplitRecord(r.Body)
		if !value.IsFormat1(index) {
			return nil
		}
		v, err := pool.Load(index)
		if errors.Is(err, fsutil.ErrCorrupt) { // The other keys must still open.
			logger.Warn("a damaged key was left as it is", "key", key.Name(), "error", err)
			return nil
		} else if err != nil {
			return err
		}
		return filler.Add(key, version, r.ExpiresAt, v)
	})
	if err != nil {
		return err
	}
	if err := filler.Commit(); err != nil {
		return err
	}
	if err := dir.File.EndMigration(); err != nil {
		return err
	}
	logger.Info("migrated the data directory", "keys", total, "took", time.Since(start).Round(time.Millisecond))
	return nil
}
