package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"
)

const (
	// pieceSize is the most that one command reads of a value.
	pieceSize = 1 << 20
	scanCount = 1000
	// maxTTL is the server's bound on ttl_ms: over 31,000 years.
	maxTTL = 1e15
)

var (
	errChanged = errors.New("it kept changing in Redis during its copy")

	databaseLine = regexp.MustCompile(`(?m)^db(\d+):keys=`)
)

func init() { logging.Disable() } // go-redis would log the errors that it also returns

// source is the Redis that is being copied. It is only ever read.
type source struct {
	client *redis.Client
}

// openSource does not connect. Its errors never quote the URL, which may hold a password.
func openSource(text string) (*source, error) {
	u, err := url.Parse(text)
	// An "@" past the host shows that part of a password was taken for the host.
	if err != nil || u.Scheme != "redis" && u.Scheme != "rediss" || u.Opaque != "" || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
		return nil, errors.New("--from must be like redis://[[USER]:PASSWORD@]HOST[:PORT][/DB], or rediss:// for TLS, with any punctuation in the password percent-encoded")
	}
	options, err := redis.ParseURL(text)
	if err != nil {
		return nil, errors.New("--from has a path that is not a database number, or an unknown or invalid option")
	}
	options.Protocol = 2
	options.PoolSize = workers + 1
	options.MaxRetries = -1 // a new connection would have lost its WATCH
	options.DialerRetries = 1
	options.DisableIdentity = true
	options.ContextTimeoutEnabled = true
	options.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	if options.ReadTimeout == 0 {
		options.ReadTimeout = time.Minute
	}
	return &source{redis.NewClient(options)}, nil
}

// explain rewords err to name Redis as its cause. It returns nil for nil.
func (s *source) explain(err error) error {
	if err == nil {
		return nil
	}
	options, text := s.client.Options(), err.Error()
	// Redis repeats the arguments of a command that it does not know, even those of AUTH.
	text, _, _ = strings.Cut(text, ", with args beginning with")
	if redis.IsAuthError(err) {
		return fmt.Errorf("the Redis at %s refused the login: check the user and password in --from (%s)", options.Addr, text)
	}
	if _, answered := errors.AsType[redis.Error](err); answered {
		return fmt.Errorf("the Redis at %s answered %q", options.Addr, text)
	}
	return fmt.Errorf("no answer from a Redis at %s (check --from, and whether it needs rediss://): %s", options.Addr, text)
}

// check verifies that the source is a Redis that holds all its keys itself. It returns
// the number of keys, and the other databases that have keys.
func (s *source) check(ctx context.Context) (keys int64, others []string, err error) {
	info, err := s.client.Info(ctx).Result()
	if _, refused := errors.AsType[redis.Error](err); err != nil && !refused { // hosts may forbid INFO
		return 0, nil, s.explain(err)
	}
	switch addr := s.client.Options().Addr; {
	case strings.Contains(info, "cluster_enabled:1"):
		return 0, nil, fmt.Errorf("%s is a node of a Redis Cluster, which import cannot read: copy the keys to a standalone Redis first", addr)
	case strings.Contains(info, "_mode:sentinel"):
		return 0, nil, fmt.Errorf("%s is a Redis Sentinel: give --from the address of the Redis that it watches", addr)
	}
	for _, m := range databaseLine.FindAllStringSubmatch(info, -1) {
		if m[1] != strconv.Itoa(s.client.Options().DB) {
			others = append(others, m[1])
		}
	}
	keys, err = s.client.DBSize(ctx).Result()
	return keys, others, s.explain(err)
}

// expiry is a time to live as read at some moment. It is kept relative, so the
// clocks of the three machines need not agree.
type expiry struct {
	ttl  int64 // milliseconds; negative if the key does not expire
	read time.Time
}

func (e expiry) set() bool { return e.ttl >= 0 }

// left returns the milliseconds that remain, which may be negative.
func (e expiry) left() int64 { return min(e.ttl, maxTTL) - time.Since(e.read).Milliseconds() }

// A snapshot is the state of a key at one moment.
type snapshot struct {
	kind   string // as TYPE gives it; the other fields are only for a string
	length int64
	head   string // the first piece
	expiry expiry
}

// readSnapshot reads a key in one transaction, so a value that fits in one piece is
// consistent however often it changes.
func (s *source) readSnapshot(ctx context.Context, key string) (snapshot, error) {
	tx := s.client.TxPipeline()
	kind, length := tx.Type(ctx, key), tx.StrLen(ctx, key)
	head, ttl := tx.GetRange(ctx, key, 0, pieceSize-1), pttl(ctx, tx, key)
	cmds, err := tx.Exec(ctx)
	if kind.Val() != "" && kind.Val() != "string" {
		return snapshot{kind: kind.Val()}, nil
	}
	for _, cmd := range cmds {
		if redis.HasErrorPrefix(err, "EXECABORT") && cmd.Err() != nil {
			err = cmd.Err() // the refused command says why
		}
	}
	return snapshot{kind.Val(), length.Val(), head.Val(), expiry{ttl.Val(), time.Now()}}, s.explain(err)
}

// pttl is PTTL as an integer, since a Duration overflows at 292 years.
func pttl(ctx context.Context, tx redis.Pipeliner, key string) *redis.IntCmd {
	cmd := redis.NewIntCmd(ctx, "pttl", key)
	_ = tx.Process(ctx, cmd) // only queues
	return cmd
}

// stream writes a value of the given length to w in pieces. It holds back the last
// piece until Redis has confirmed that the key did not change, so w never gets the
// whole of an inconsistent value. If the key changed, the error is errChanged.
func (s *source) stream(ctx context.Context, w io.Writer, key string, length int64) (e expiry, err error) {
	var writeErr error
	err = s.client.Watch(ctx, func(watch *redis.Tx) error {
		var offset int64
		for ; length-offset > pieceSize; offset += pieceSize {
			piece, err := watch.GetRange(ctx, key, offset, offset+pieceSize-1).Bytes()
			if err != nil {
				return err
			}
			if len(piece) != pieceSize {
				return redis.TxFailedErr
			}
			_, writeErr = w.Write(piece)
			if writeErr != nil {
				return nil
			}
		}
		tx := watch.TxPipeline()
		now, last, ttl := tx.StrLen(ctx, key), tx.GetRange(ctx, key, offset, length-1), pttl(ctx, tx, key)
		if _, err := tx.Exec(ctx); err != nil {
			return err
		}
		// The length was read before WATCH, and old versions let a watched key expire unnoticed.
		if now.Val() != length {
			return redis.TxFailedErr
		}
		e = expiry{ttl.Val(), time.Now()}
		_, writeErr = io.WriteString(w, last.Val())
		return nil
	}, key)
	switch {
	case errors.Is(err, redis.TxFailedErr), redis.HasErrorPrefix(err, "WRONGTYPE"):
		return e, errChanged
	case err != nil:
		return e, s.explain(err)
	}
	return e, writeErr
}
