package importer

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// pieceSize is the most that one command reads of a value.
	pieceSize = 1 << 20
	// maxTTL is the server's bound on ttl_ms: over 31,000 years.
	maxTTL = 1e15
	// missingTTL is what PTTL answers for a key that does not exist.
	missingTTL = -2
)

var errChanged = errors.New("it kept changing in Redis during its copy")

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
	kind   string // as TYPE gives it
	expiry expiry

	// These fields are only for a string.
	length int64
	head   string // the first piece
}

// readSnapshots reads keys in one transaction, so a value that fits in one piece is
// consistent however often it changes. A Redis at maxmemory may refuse even reads in a
// transaction. The keys are then read under WATCH, and the error is errChanged if any
// of them changed.
func (s *source) readSnapshots(ctx context.Context, keys ...string) (snapshots []snapshot, err error) {
	err = s.onMain(ctx, func(conn *redis.Conn) error {
		tx := conn.TxPipeline()
		reads := queueReads(ctx, tx, keys)
		err := execute(ctx, tx)
		if redis.IsOOMError(err) {
			pipe, watch := conn.Pipeline(), []any{"watch"}
			for _, key := range keys {
				watch = append(watch, key)
			}
			pipe.Do(ctx, watch...)
			reads = queueReads(ctx, pipe, keys)
			err = executeWatched(ctx, pipe)
		}
		if err != nil {
			return s.explainRead(err)
		}
		for _, r := range reads {
			// Old versions let a watched key expire unnoticed.
			if r.kind.Val() == "string" && r.ttl.Val() == missingTTL {
				return errChanged
			}
			snapshots = append(snapshots, snapshot{r.kind.Val(), expiry{r.ttl.Val(), time.Now()}, r.length.Val(), r.head.Val()})
		}
		return nil
	})
	return snapshots, err
}

// A keyRead is the commands that read one snapshot.
type keyRead struct {
	kind        *redis.StatusCmd
	head        *redis.StringCmd
	length, ttl *redis.IntCmd
}

func queueReads(ctx context.Context, pipe redis.Pipeliner, keys []string) []keyRead {
	reads := make([]keyRead, len(keys))
	for i, key := range keys {
		reads[i] = keyRead{kind: pipe.Type(ctx, key), head: pipe.GetRange(ctx, key, 0, pieceSize-1), length: pipe.StrLen(ctx, key), ttl: pttl(ctx, pipe, key)}
	}
	return reads
}

// haveExpiry reports for each key whether it has an expiry. It reports false for a key
// that the user may not read.
func (s *source) haveExpiry(ctx context.Context, keys []string) (expiring []bool, err error) {
	err = s.onMain(ctx, func(conn *redis.Conn) error {
		pipe, ttls := conn.Pipeline(), make([]*redis.IntCmd, len(keys))
		for i, key := range keys {
			ttls[i] = pttl(ctx, pipe, key)
		}
		if err := execute(ctx, pipe); err != nil && !redis.IsPermissionError(err) {
			return s.explain(err)
		}
		for _, ttl := range ttls {
			expiring = append(expiring, ttl.Val() > 0)
		}
		return nil
	})
	return expiring, err
}

// pttl is PTTL as an integer, since a Duration overflows at 292 years.
func pttl(ctx context.Context, pipe redis.Pipeliner, key string) *redis.IntCmd {
	cmd := redis.NewIntCmd(ctx, "pttl", key)
	_ = pipe.Process(ctx, cmd) // only queues
	return cmd
}

// execute sends a pipeline, and returns the error that says best why it failed. WRONGTYPE
// is no failure, since a key's type is not known before it is read.
func execute(ctx context.Context, pipe redis.Pipeliner) error {
	cmds, err := pipe.Exec(ctx)
	if !isReply(err) {
		return err
	}
	for _, cmd := range cmds {
		cause := cmd.Err()
		if cause != nil && !redis.HasErrorPrefix(cause, "WRONGTYPE") && !redis.IsExecAbortError(cause) {
			return cause
		}
	}
	if redis.HasErrorPrefix(err, "WRONGTYPE") {
		return nil
	}
	return err
}

// executeWatched is execute with an empty transaction at the end, which fails with
// redis.Nil if a watched key has changed. Redis accepts it even at maxmemory.
func executeWatched(ctx context.Context, pipe redis.Pipeliner) error {
	pipe.Do(ctx, "multi")
	pipe.Do(ctx, "exec")
	return execute(ctx, pipe)
}

// explainRead is explain, but returns errChanged for a reply which shows that a key changed.
func (s *source) explainRead(err error) error {
	if errors.Is(err, redis.Nil) || redis.HasErrorPrefix(err, "WRONGTYPE") {
		return errChanged
	}
	return s.explain(err)
}

// stream writes a value of the given length to w in pieces. It holds back the last
// piece until Redis has confirmed that the key did not change, so w never gets the
// whole of an inconsistent value. If the key changed, the error is errChanged.
func (s *source) stream(ctx context.Context, w io.Writer, key string, length int64) (e expiry, err error) {
	var streamErr error
	err = s.client.Watch(ctx, func(watch *redis.Tx) error {
		e, streamErr = s.streamWatched(ctx, watch, w, key, length)
		return nil
	}, key)
	if err != nil {
		return e, s.explain(err)
	}
	return e, streamErr
}

func (s *source) streamWatched(ctx context.Context, watch *redis.Tx, w io.Writer, key string, length int64) (expiry, error) {
	// This connection may lead to another process than the main one does.
	if _, err := s.inspect(ctx, watch); err != nil {
		return expiry{}, err
	}
	var offset int64
	for ; length-offset > pieceSize; offset += pieceSize {
		piece, err := watch.GetRange(ctx, key, offset, offset+pieceSize-1).Bytes()
		if err != nil {
			return expiry{}, s.explainRead(err)
		}
		if len(piece) != pieceSize {
			return expiry{}, errChanged
		}
		if _, err := w.Write(piece); err != nil {
			return expiry{}, err
		}
	}
	pipe := watch.Pipeline()
	last, now, ttl := pipe.GetRange(ctx, key, offset, length-1), pipe.StrLen(ctx, key), pttl(ctx, pipe, key)
	if err := executeWatched(ctx, pipe); err != nil {
		return expiry{}, s.explainRead(err)
	}
	// The length was read before WATCH, and old versions let a watched key expire unnoticed.
	if now.Val() != length || ttl.Val() == missingTTL {
		return expiry{}, errChanged
	}
	e := expiry{ttl.Val(), time.Now()}
	_, err := io.WriteString(w, last.Val())
	return e, err
}
