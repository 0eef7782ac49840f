package importer

import (
	"context"
	"fmt"

	"github.com/redis/go-redis/v9"
)

const (
	allKeys   = "*"
	scanCount = 1000
)

// A cursor is a place in a SCAN. Each Redis process orders its keys differently, so the
// position means something only to the process that gave it.
type cursor struct {
	position uint64
	process  int // as in source
}

// list calls visit with pages of the keys that match pattern. They include every key that
// exists from the start of the call to its end, and may repeat keys.
func (s *source) list(ctx context.Context, pattern string, visit func(page []string) error) error {
	var at cursor
	for starts := 0; ; {
		var page []string
		var next cursor
		err := retry(ctx, func() (err error) {
			page, next, err = s.scan(ctx, at, pattern)
			return err
		})
		if err != nil {
			return err
		}
		if next.process != at.process {
			starts++
		}
		if starts > attempts {
			return fmt.Errorf("the connection to the Redis at %s broke during each of %d attempts to list its keys", s.client.Options().Addr, attempts)
		}
		if err := visit(page); err != nil || next.position == 0 {
			return err
		}
		at = next
	}
}

// scan returns the page of keys at a cursor, or the first page if the cursor may be of
// another process.
func (s *source) scan(ctx context.Context, at cursor, pattern string) (page []string, next cursor, err error) {
	err = s.onMain(ctx, func(conn *redis.Conn) error {
		if at.process != s.process {
			at.position = 0
		}
		pipe := conn.Pipeline()
		scan, count := pipe.Scan(ctx, at.position, pattern, scanCount), pipe.DBSize(ctx)
		if err := execute(ctx, pipe); err != nil {
			return s.explain(err)
		}
		page, next.position = scan.Val()
		next.process, s.keys = s.process, count.Val()
		return nil
	})
	return page, next, err
}
