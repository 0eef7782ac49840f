package store

import (
	"context"
	"errors"
	"io"

	"github.com/bitfield/bitfield/store/internal/archive"
	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/datadir"
)

// Contents describes a store or a backup.
type Contents struct {
	Keys  int64 // those from ParseKey
	Bytes int64 // of all values, as they are encoded
}

// Backup writes the whole store as it is at one moment, for Restore. That moment
// includes every write acknowledged before the call. It holds up no writer,
// however slow w is, and verifies what it copies. A node without a quorum, which
// is when a backup matters most, gives what it has applied.
func (s *Store) Backup(ctx context.Context, w io.Writer) error {
	if err := s.Do(ctx); errors.Is(err, ErrNoQuorum) {
		s.db.Logger.Warn("a backup may lack the latest writes", "error", err)
	}
	return archive.Backup(ctx, s.db, w)
}

// VerifyBackup reads a whole backup, and returns an error unless Restore would accept it.
func VerifyBackup(r io.Reader) (Contents, error) {
	contents, err := archive.Verify(r)
	return Contents(contents), err
}

// Restore makes dir hold what a backup holds. It leaves what dir held alone until the
// whole backup has been verified. The result starts a new history, so every earlier
// Cursor gives a reset. It is a single server's store, even if a cluster made the backup.
func Restore(ctx context.Context, dir string, r io.Reader, overwrite bool) (Contents, error) {
	contents, err := archive.Restore(ctx, dir, r, overwrite)
	return Contents(contents), err
}

// Compact rewrites the database file of a stopped store without its free pages,
// and returns its size before and after. Cursors stay valid. It needs room for
// a second copy of the data. Keys that share data no longer do afterwards, so it fails
// if that would make the file much larger.
func Compact(ctx context.Context, dir string, progress func(bytes int64)) (before, after int64, err error) {
	d, state, err := datadir.OpenExisting(dir)
	if err != nil {
		return 0, 0, err
	}
	applier, err := commit.Recover(d, state, Options{CacheSize: archive.BuildCache}.database(), decoder(newScratch()))
	if err != nil {
		return 0, 0, err
	}
	defer func() { err = errors.Join(err, d.Close(false)) }()
	return archive.Compact(ctx, applier.DB, progress)
}

// Check verifies every checksum and count of a stopped store, and its log. It
// changes no data. The Contents are those of the database file, which after a
// crash lacks the writes that are only in the log.
func Check(ctx context.Context, dir string, progress func(bytes int64)) (_ Contents, err error) {
	d, state, err := datadir.OpenExisting(dir)
	if err != nil {
		return Contents{}, err
	}
	defer func() { err = errors.Join(err, d.Close(false)) }()
	if err := commit.CheckLog(d, state, decoder(newScratch())); err != nil {
		return Contents{}, err
	}
	contents, err := archive.Audit(ctx, d.File, state, progress)
	return Contents(contents), err
}
