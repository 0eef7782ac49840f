package resp

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/store"
)

func (f *fixture) goRedis() *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: f.addr, ReadTimeout: time.Minute})
	f.Cleanup(func() { _ = client.Close() })
	return client
}

func TestShutdownFinishesAPipelineThatHasBegun(t *testing.T) {
	f := setup(t, Options{}, func(l *limits) { l.silence, l.restOfPipeline = 2*time.Second, time.Minute })
	watch, err := f.store.Watch(t.Context(), mustParseKey(f, "k"))
	f.must(err)
	defer watch.Close()
	go func() {
		for f.store.Do(t.Context(), watch.Guard()) == nil {
			time.Sleep(time.Millisecond)
		}
		f.Shutdown(context.Background())
	}()

	const n = 20_000 // enough for many steps
	pipe := f.goRedis().Pipeline()
	var last *redis.IntCmd
	for range n {
		last = pipe.Append(t.Context(), "k", "x")
	}
	if _, err := pipe.Exec(t.Context()); err != nil || last.Val() != n {
		t.Errorf("got %d bytes and %v", last.Val(), err)
	}
}

func mustParseKey(f *fixture, name string) store.Key {
	key, err := store.ParseKey([]byte(name))
	f.must(err)
	return key
}

func TestShutdownDoesNotWaitForAClientThatNeverFallsSilent(t *testing.T) {
	f := setup(t, Options{}, func(l *limits) { l.restOfPipeline = 100 * time.Millisecond })
	p := f.dial()
	p.say("PING\r\n", "+PONG\r\n")
	go f.Shutdown(context.Background())
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if _, err := fmt.Fprint(p.conn, "PING\r\n"); err != nil {
			return
		}
	}
	t.Error("the connection is still open")
}

func TestCommandWithTooManyArgumentsIsSkipped(t *testing.T) {
	request := fmt.Sprintf("*%d\r\n%sPING\r\n", maxArgs+1, strings.Repeat(bulk(""), maxArgs+1))
	setup(t, Options{}).dial().say(request, "-ERR Protocol error: a command may have at most 1048576 arguments\r\n+PONG\r\n")
}

func TestOversizedCommandDoesNotMakeGoRedisRepeatAPipeline(t *testing.T) {
	f := setupWithMemory(t, 1<<20, Options{}, func(l *limits) { l.command = 2 << 20 })
	client, ctx := f.goRedis(), t.Context()
	for reason, args := range map[string][]any{
		"2 MiB": {"mset", "a", strings.Repeat("x", 3<<20), "b", "y"},
		"OOM":   {"mset", "a", strings.Repeat("x", 3<<19), "b", "y"},
	} {
		pipe := client.Pipeline()
		pipe.Append(ctx, reason, "x")
		refused, after := pipe.Do(ctx, args...), pipe.Get(ctx, reason)
		_, _ = pipe.Exec(ctx)
		if !strings.Contains(fmt.Sprint(refused.Err()), reason) || after.Val() != "x" {
			t.Errorf("%s: got %v, and then %v", reason, refused.Err(), after)
		}

		tx := client.TxPipeline()
		tx.Append(ctx, reason, "x")
		tx.Do(ctx, args...)
		if _, err := tx.Exec(ctx); !redis.IsExecAbortError(err) || client.Get(ctx, reason).Val() != "x" {
			t.Errorf("%s: a transaction was not aborted: %v", reason, err)
		}
	}
}
