package redis_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/rest"
)

// Each script gets three arguments: the URL of a server with no token, the URL of a server
// that requires a token, and that token. The script asserts every answer, and prints
// "passed" at its end.
func TestClientLibrariesWorkOnTheirDefaults(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, program, script string
		probe                 []string
	}{
		{"node-redis", "node", "node-redis.js", []string{"-e", "require.resolve('redis')"}},
		{"ioredis", "node", "ioredis.js", []string{"-e", "require.resolve('ioredis')"}},
		{"redis-py", "/usr/bin/python3", "redis_py.py", []string{"-c", "import redis"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			testkit.NeedLibrary(t, c.name, c.program, c.probe...)
			open, guarded := testkit.StartRESP(t), testkit.StartRESP(t, "--token", testkit.FullToken)
			out := testkit.RunProgram(t, "", c.program, filepath.Join("clients", c.script),
				"redis://"+open.RESPAddr, "redis://"+guarded.RESPAddr, testkit.FullToken)
			check.Contains(t, out, "passed\n")
			if got := rest.Fetch(t, open, "raw").Bytes; string(got) != "\x00\xff\r\n" {
				t.Errorf("over HTTP the script's binary value is %q", got)
			}
		})
	}
}

func TestGoRedisWorksOnItsDefaults(t *testing.T) {
	t.Parallel()
	s, ctx := testkit.StartRESP(t, "--token", testkit.FullToken), t.Context()
	connect := func(password string) *redis.Client {
		c := redis.NewClient(&redis.Options{Addr: s.RESPAddr, Password: password})
		t.Cleanup(func() { c.Close() })
		return c
	}
	equal := func(got, want any) {
		t.Helper()
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %#v, want %#v", got, want)
		}
	}
	check.Contains(t, fmt.Sprint(connect("").Get(ctx, "n").Err()), "NOAUTH")
	check.Contains(t, fmt.Sprint(connect("wrong").Get(ctx, "n").Err()), "WRONGPASS")
	c := connect(testkit.FullToken)
	testkit.Must(t, c.Ping(ctx).Err())

	equal(c.BitField(ctx, "n", "SET", "u4", 0, 15, "GET", "i4", 0).Val(), []int64{0, -1})
	equal(c.Do(ctx, "BITFIELD", "n", "OVERFLOW", "FAIL", "INCRBY", "u4", 0, 1, "GET", "u4", 0).Val(), []any{nil, int64(15)})
	equal(c.BitPos(ctx, "n", 0).Val(), int64(4))
	testkit.Must(t, c.Set(ctx, "raw", "\x00\xff\r\n", time.Hour).Err())
	equal(c.BitOpOr(ctx, "both", "n", "raw").Val(), int64(4))
	equal(c.MGet(ctx, "both", "missing").Val(), []any{"\xf0\xff\r\n", nil})
	equal(c.Get(ctx, "missing").Err(), redis.Nil)
	equal(c.TTL(ctx, "raw").Val().Round(10*time.Minute), time.Hour)
	equal(c.ExpireAt(ctx, "both", time.Unix(1, 0)).Val(), true)
	equal(c.Exists(ctx, "both", "raw").Val(), int64(1))
	commands, err := c.Command(ctx).Result()
	testkit.Must(t, err)
	equal(commands["bitfield_ro"].ReadOnly, true)

	var days, found []string
	replies, err := c.Pipelined(ctx, func(p redis.Pipeliner) error {
		for i := range 100 {
			days = append(days, fmt.Sprintf("day:%02d", i))
			p.SetRange(ctx, days[i], int64(i), "x")
		}
		return nil
	})
	testkit.Must(t, err)
	for i, reply := range replies {
		equal(reply.(*redis.IntCmd).Val(), int64(i+1))
	}
	scan := c.Scan(ctx, 0, "day:*", 0).Iterator()
	found = slices.AppendSeq(found, scan.Vals(ctx))
	testkit.Must(t, scan.Err())
	slices.Sort(found)
	equal(found, days)

	for _, contested := range []bool{false, true} {
		err := c.Watch(ctx, func(tx *redis.Tx) error {
			if contested {
				testkit.Must(t, c.Append(ctx, "log", "rival;").Err())
			}
			_, err := tx.TxPipelined(ctx, func(p redis.Pipeliner) error { return p.Append(ctx, "log", "mine;").Err() })
			return err
		}, "log")
		equal(errors.Is(err, redis.TxFailedErr), contested)
	}
	equal(c.Get(ctx, "log").Val(), "mine;rival;")
}
