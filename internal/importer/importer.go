package importer

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/progress"
	"github.com/bitfield/bitfield/internal/remote"
	"github.com/bitfield/bitfield/store"
)

const (
	// workers is how many keys are copied at once, and so can share a sync.
	workers = 32
	// checkTimeout bounds the first answer of each side.
	checkTimeout = 15 * time.Second
)

// An importer copies one database. Those of one run share their report and their meter.
type importer struct {
	source *source
	target target
	report *Report
	meter  *progress.Meter
	listed *keySet
	done   atomic.Int64 // keys that have an outcome

	start          status // of Redis, before anything was copied
	otherDatabases []int  // those that had keys when Redis was last asked
}

func newImporter(from *source, to *remote.Client, report *Report) *importer {
	return &importer{source: from, target: target{to}, report: report, listed: newKeySet()}
}

// Run copies the string keys that match a glob pattern from the Redis at a URL, and
// shows its progress on display. If either side names a database, Run copies that one pair,
// with 0 for a side that names none. Otherwise it copies each database to the same number.
//
// A failure that concerns one key goes into the report. An error means that keys may be
// missing which the report does not name. The report is nil if the copying never began.
func Run(ctx context.Context, from, pattern string, to *remote.Client, display io.Writer) (*Report, error) {
	src, err := openSource(from)
	if err != nil {
		return nil, err
	}
	defer src.close()
	report := newReport()
	importers := []*importer{newImporter(src, to, report)}
	if err := importers[0].check(ctx); err != nil {
		return nil, err
	}
	_, targetNamed := to.Database()
	everyDatabase := !src.named && !targetNamed
	if everyDatabase {
		others, err := openOthers(ctx, importers[0], to)
		for _, im := range others {
			defer im.source.close()
		}
		if err != nil {
			return nil, err
		}
		importers = append(importers, others...)
	} else if src.options.DB != 0 && !targetNamed {
		report.notes = append(report.notes, fmt.Sprintf("Database %d was copied to database 0. To choose another, end --url with /db/N.", src.options.DB))
	}

	err = copyEach(ctx, importers, pattern, display)
	noteUnread(importers, everyDatabase)
	report.reconciled = err == nil
	return report, err
}

// copyEach runs the importers in turn, until one fails.
func copyEach(ctx context.Context, importers []*importer, pattern string, display io.Writer) error {
	meter := progress.Start(display, "import", 0, func() string {
		var done, total int64
		for _, im := range importers {
			done += im.done.Load()
			total += im.start.keys
		}
		if pattern != allKeys {
			return fmt.Sprintf("%d keys", done)
		}
		return fmt.Sprintf("%d of about %d keys", done, total)
	})
	defer meter.Stop()
	for _, im := range importers {
		im.meter = meter
		if len(importers) > 1 {
			im.report.begin(im.source.options.DB)
		}
		if err := im.copyAndReconcile(ctx, pattern, im.start.keyCount); err != nil {
			return fmt.Errorf("%s%w", im.report.heading(), err)
		}
		im.listed = nil // The next database may need its memory.
	}
	return nil
}

// check tries both sides, and notes the status of Redis.
func (im *importer) check(ctx context.Context) (err error) {
	first, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	im.start, err = im.source.status(first)
	if err != nil {
		return err
	}
	im.otherDatabases = im.start.otherDatabases
	return retry(ctx, func() error {
		ctx, cancel := context.WithTimeout(ctx, checkTimeout)
		defer cancel()
		return im.target.check(ctx)
	})
}

// copyNew lists the keys that match pattern, and copies those that no earlier listing
// has dealt with. It returns their number.
func (im *importer) copyNew(ctx context.Context, pattern string) (found int, err error) {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(workers + 1)
	group.Go(func() error {
		return im.source.list(ctx, pattern, func(page []string) error {
			page = slices.DeleteFunc(page, func(key string) bool { return !im.listed.claim(key) })
			found += len(page)
			for batch := range slices.Chunk(page, workers) {
				if err := ctx.Err(); err != nil {
					return err
				}
				// If this fails, each key is read on its own, with retries.
				snapshots, err := im.source.readSnapshots(ctx, batch...)
				for i, key := range batch {
					var first *snapshot
					if err == nil {
						first = &snapshots[i]
					}
					group.Go(func() error { return im.importKey(ctx, key, first) })
				}
			}
			return nil
		})
	})
	err = group.Wait()
	return found, err
}

// importKey copies a key and records the outcome in the report. The first attempt uses
// the given snapshot, unless that is nil. It returns only errors that end the import.
func (im *importer) importKey(ctx context.Context, key string, first *snapshot) error {
	defer im.done.Add(1)
	err := retry(ctx, func() error {
		now := first
		first = nil
		if now == nil {
			snapshots, err := im.source.readSnapshots(ctx, key)
			if err != nil {
				return err
			}
			now = &snapshots[0]
		}
		im.listed.add(key, now.expiry.set())
		return im.try(ctx, key, *now)
	})
	if concernsOneKey(err) {
		im.report.fail(key, err.Error())
		return nil
	}
	return err
}

// try makes one attempt at a key. Unless it returns an error, it has reported the outcome.
func (im *importer) try(ctx context.Context, key string, now snapshot) error {
	switch {
	case now.kind == "none":
		im.listed.release(key)
		im.report.vanish()
	case now.kind != "string":
		im.report.skip(key, now.kind)
	case len(key) == 0 || len(key) > store.MaxKeyLength:
		im.report.fail(key, fmt.Sprintf("a key here is 1 to %d bytes long", store.MaxKeyLength))
	case now.length > engine.MaxLength:
		im.report.fail(key, fmt.Sprintf("an imported value holds at most %d bytes", engine.MaxLength))
	default:
		return im.copy(ctx, key, now)
	}
	return nil
}

func (im *importer) copy(ctx context.Context, key string, now snapshot) (err error) {
	hash, counted := sha256.New(), &attemptCounter{meter: im.meter}
	seen := io.MultiWriter(hash, counted)
	defer func() {
		if err != nil {
			im.meter.Add(-counted.bytes)
		}
	}()

	e := now.expiry
	if now.length <= pieceSize {
		_, _ = io.WriteString(seen, now.head)
		err = im.target.set(ctx, key, now.head, e)
	} else {
		e, err = im.copyLarge(ctx, key, now.length, seen)
	}
	if err != nil {
		return err
	}
	err = im.target.verify(ctx, key, hash.Sum(nil))
	switch {
	case err == nil:
		im.report.succeed(now.length)
	case errors.Is(err, errDiffers) && e.set() && e.left() <= 1: // the clocks tick in whole milliseconds
		im.report.vanish()
		return nil
	}
	return err
}

// copyLarge streams a value to the server and to seen, and then sets its expiry.
func (im *importer) copyLarge(ctx context.Context, key string, length int64, seen io.Writer) (e expiry, err error) {
	// An interrupt stops the reading from Redis, which makes the upload fail. It must
	// not cancel the requests themselves, or a complete upload could be left without
	// its expiry.
	finish := context.WithoutCancel(ctx)
	err = im.target.upload(finish, key, length, func(w io.Writer) (err error) {
		e, err = im.source.stream(ctx, io.MultiWriter(w, seen), key, length)
		return err
	})
	if err != nil || !e.set() {
		return e, err
	}
	return e, retry(finish, func() error { return im.target.expire(finish, key, e) })
}

// An attemptCounter counts one attempt's bytes on the meter, so that they can be
// subtracted if the attempt fails.
type attemptCounter struct {
	meter *progress.Meter
	bytes int64
}

func (t *attemptCounter) Write(b []byte) (int, error) {
	t.bytes += int64(len(b))
	return t.meter.Write(b)
}
