package importer

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"sync"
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

type importer struct {
	source *source
	target target
	report *Report
	meter  *progress.Meter
}

// Run copies the string keys that match a glob pattern from the Redis at a URL, and
// shows its progress on status. A failure that concerns one key goes into the report.
// An error means that the remaining keys were not tried. The report is nil if the
// copying never began.
func Run(ctx context.Context, from, pattern string, to *remote.Client, status io.Writer) (*Report, error) {
	src, err := openSource(from)
	if err != nil {
		return nil, err
	}
	defer src.client.Close()
	im := &importer{source: src, target: target{to}, report: newReport()}
	total, err := im.check(ctx)
	if err != nil {
		return nil, err
	}

	var done atomic.Int64
	im.meter = progress.Start(status, "import", 0, func() string {
		if pattern != "*" {
			return fmt.Sprintf("%d keys", done.Load())
		}
		return fmt.Sprintf("%d of about %d keys", done.Load(), total)
	})
	defer im.meter.Stop()

	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(workers + 1)
	var busy sync.Map // SCAN can repeat a key, and two copies of it would race
	group.Go(func() error {
		return im.scan(ctx, pattern, func(key string) {
			if _, repeated := busy.LoadOrStore(key, nil); repeated {
				return
			}
			group.Go(func() error {
				defer busy.Delete(key)
				defer done.Add(1)
				return im.importKey(ctx, key)
			})
		})
	})
	return im.report, group.Wait()
}

// check tries both sides, and returns the number of keys in Redis.
func (im *importer) check(ctx context.Context) (keys int64, err error) {
	first, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	keys, im.report.otherDatabases, err = im.source.check(first)
	if err != nil {
		return 0, err
	}
	return keys, retry(ctx, func() error {
		ctx, cancel := context.WithTimeout(ctx, checkTimeout)
		defer cancel()
		return im.target.check(ctx)
	})
}

func (im *importer) scan(ctx context.Context, pattern string, visit func(key string)) error {
	for cursor := uint64(0); ; {
		var keys []string
		var next uint64
		err := retry(ctx, func() (err error) {
			keys, next, err = im.source.client.Scan(ctx, cursor, pattern, scanCount).Result()
			return im.source.explain(err)
		})
		if err != nil {
			return err
		}
		for _, key := range keys {
			if err := ctx.Err(); err != nil {
				return err
			}
			visit(key)
		}
		cursor = next
		if cursor == 0 {
			return nil
		}
	}
}

// importKey copies a key and records the outcome in the report. It returns only errors
// that end the import.
func (im *importer) importKey(ctx context.Context, key string) error {
	err := retry(ctx, func() error { return im.try(ctx, key) })
	if concernsOneKey(err) {
		im.report.fail(key, err.Error())
		return nil
	}
	return err
}

// try makes one attempt at a key. Unless it returns an error, it has reported the outcome.
func (im *importer) try(ctx context.Context, key string) error {
	now, err := im.source.readSnapshot(ctx, key)
	switch {
	case err != nil:
		return err
	case now.kind == "none":
		im.report.vanish()
	case now.kind != "string":
		im.report.skip(key, now.kind)
	case len(key) == 0 || len(key) > store.MaxKeyLength:
		im.report.fail(key, fmt.Sprintf("a key here is 1 to %d bytes long", store.MaxKeyLength))
	case now.length > engine.MaxLength:
		im.report.fail(key, fmt.Sprintf("a value here holds at most %d bytes", engine.MaxLength))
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
