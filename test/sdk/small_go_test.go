package sdk_test

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/sdk/bitfield"
	"github.com/bitfield/bitfield/test/internal/check"
)

const end = bitfield.ToEnd

// must returns a call's result, and panics on an error.
func must[T any](result T, err error) T { return *answered(&result, err) }

// failure returns a call's error, and panics unless that is a *bitfield.Error.
func failure[T any](_ T, err error) *bitfield.Error {
	e, ok := errors.AsType[*bitfield.Error](err)
	if !ok {
		panic(fmt.Sprintf("got %v, want a *bitfield.Error", err))
	}
	return e
}

func collect[T any](items iter.Seq2[T, error]) (all []T) {
	for item, err := range items {
		all = append(all, must(item, err))
	}
	return all
}

func TestSmallGoClientGetsEveryResultThoughRepliesAreLost(t *testing.T) {
	t.Parallel()
	url := startLossyProxy(t)
	for database, run := range []func(*testing.T, *bitfield.Client){smallGoKeys, smallGoFields, smallGoBits, smallGoBytes, smallGoExpiry, smallGoQueries} {
		run(t, must(bitfield.New(url+"/", bitfield.Options{Token: testkit.FullToken, Database: database + 1})))
	}
	smallGoPages(t, must(bitfield.New(url, bitfield.Options{Token: testkit.FullToken, Database: 15})))

	ctx, counter := t.Context(), bitfield.Index("u8", 0)
	reader := must(bitfield.New(url+"/db/2", bitfield.Options{Token: testkit.ReadToken}))
	check.Equal(t, must(reader.Key("small").Get(ctx, counter)), 255)
	check.Equal(t, failure(reader.Key("small").Incr(ctx, counter, 1)).Code, "forbidden")
	check.Equal(t, failure(must(bitfield.New(url, bitfield.Options{})).Key("k").Count(ctx)).Status, 401)
}

func smallGoKeys(t *testing.T, c *bitfield.Client) {
	ctx, names := t.Context(), []string{"%2E", "...", "/", awkwardKey, "o", "o#1", "o/expiry", "\xff\xfe"}
	for _, name := range names {
		testkit.Must(t, c.Key(name).SetBytes(ctx, []byte(name)))
	}
	check.Equal(t, collect(c.Keys(ctx, "")), names)
	check.Equal(t, collect(c.Keys(ctx, "\xff")), []string{"\xff\xfe"})
	check.Equal(t, must(c.Key("o#1").Delete(ctx)), true)
	check.Equal(t, must(c.Key("o#1").Delete(ctx)), false)
	check.Equal(t, collect(c.Keys(ctx, "o")), []string{"o", "o/expiry"})
	for _, name := range []string{"", ".", ".."} {
		check.Equal(t, failure(c.Key(name).Persist(ctx)).Code, "invalid_key")
		check.Equal(t, failure(c.Key(name).Follow(ctx, bitfield.FollowOptions{})).Code, "invalid_key")
	}
	for q, opts := range map[string]bitfield.QueryOptions{"\xff": {}, "a": {Store: "\xff"}, "b": {StatsKey: "\xff", StatsType: "u8"}} {
		check.Equal(t, failure(c.Query(ctx, q, opts)).Code, "invalid_key")
	}
}

func smallGoFields(t *testing.T, c *bitfield.Client) {
	ctx, wide, small := t.Context(), c.Key("wide"), c.Key("small")
	check.Equal(t, must(wide.Set(ctx, bitfield.Index("i64", 0), math.MaxInt64)), 0)
	check.Equal(t, must(wide.Incr(ctx, bitfield.Offset("i64", 64), math.MaxInt64-1)), math.MaxInt64-1)
	check.Equal(t, must(wide.Get(ctx, bitfield.Index("i64", 1))), math.MaxInt64-1)
	check.Equal(t, must(wide.Fields(ctx, "i64", 0, end)), []int64{math.MaxInt64, math.MaxInt64 - 1})
	check.Equal(t, must(wide.Fields(ctx, "i64", 1, 2)), []int64{math.MaxInt64 - 1, 0})
	check.Equal(t, fmt.Sprint(must(wide.Stats(ctx, "i64", 0, end))), "{2 18446744073709551613 9223372036854775806 9223372036854775807 []}")

	f := bitfield.Index("u8", 0)
	check.Equal(t, must(small.Do(ctx, f.Check(bitfield.Eq, 0), f.Incr(300), f.Incr(300).WithOverflow(bitfield.Sat), f.Set(256).WithOverflow(bitfield.Fail), f.Get())),
		[]bitfield.Result{{Value: 0}, {Value: 44}, {Value: 255}, {Overflowed: true}, {Value: 255}})
	check.Equal(t, must(small.Stats(ctx, "u2", 3, 2)).Histogram, []int64{1, 0, 0, 1})
	e := failure(small.Do(ctx, f.Set(7), f.Check(bitfield.Gt, 7)))
	check.Equal(t, []any{e.Status, e.Code, e.Pointer, e.Value, e.MayHaveApplied}, []any{409, "check_failed", "/ops/1", int64(7), false})
	check.Contains(t, failure(small.Get(ctx, bitfield.Index("u64", 0))).Error(), `bitfield: invalid_type: "u64" is not a field type`)
}

func smallGoBits(t *testing.T, c *bitfield.Client) {
	ctx, ids, seats := t.Context(), c.Key("ids"), c.Key("seats")
	check.Equal(t, must(ids.Add(ctx, 0, 9, 20, math.MaxInt64)), 4)
	check.Equal(t, must(ids.Add(ctx)), 0)
	check.Equal(t, must(ids.Remove(ctx, 20, 21)), 1)
	check.Equal(t, must(ids.SetBit(ctx, 1, true)), false)
	check.Equal(t, must(ids.Bit(ctx, math.MaxInt64)), true)
	check.Equal(t, collect(ids.Positions(ctx, 1)), []int64{1, 9, math.MaxInt64})
	check.Equal(t, must(ids.Count(ctx)), 4)
	check.Equal(t, must(ids.CountRange(ctx, 1, 9)), 2)
	check.Equal(t, must(ids.Find(ctx, false, 0, end)), 2)
	check.Equal(t, must(ids.Find(ctx, true, 2, 8)), -1)
	check.Equal(t, must(ids.FindLast(ctx, true, 0, end)), math.MaxInt64)
	check.Equal(t, must(seats.Claim(ctx, 2, 0, end)), []int64{0, 1})
	check.Equal(t, must(seats.Claim(ctx, 1, 1, 2)), []int64{2})
	check.Equal(t, failure(seats.Claim(ctx, 1, 0, 2)).Code, "too_few_bits")
}

func smallGoBytes(t *testing.T, c *bitfield.Client) {
	ctx, k := t.Context(), c.Key("k")
	check.Equal(t, must(k.Bytes(ctx)), nil)
	testkit.Must(t, k.SetBytes(ctx, nil))
	check.Equal(t, must(k.Bytes(ctx)), []byte{})
	testkit.Must(t, k.SetBytesAt(ctx, 1, []byte("bc")))
	check.Equal(t, must(k.Bytes(ctx)), []byte("\x00bc"))
	check.Equal(t, must(k.BytesAt(ctx, 2, 5)), []byte("c"))
	check.Equal(t, must(k.BytesAt(ctx, 3, end)), []byte{})
	check.Equal(t, failure(k.BytesAt(ctx, -1, 1)).Code, "invalid_value")
	testkit.Must(t, k.SetBytesAt(ctx, 1<<60-1, []byte("z")))
	check.Equal(t, must(k.BytesAt(ctx, 1<<60-2, end)), []byte("\x00z"))
	check.Contains(t, failure(k.Bytes(ctx)).Error(), "too_large", "512 MiB: choose a range")
	check.Equal(t, must(k.Info(ctx)), bitfield.Info{Exists: true, Length: 1 << 60})
}

func smallGoExpiry(t *testing.T, c *bitfield.Client) {
	ctx, k := t.Context(), c.Key("k")
	hoursLeft := func() time.Duration { return time.Until(must(k.Info(ctx)).ExpiresAt).Round(time.Hour) / time.Hour }
	check.Equal(t, must(k.Expire(ctx, time.Hour)), false)
	check.Equal(t, must(k.Info(ctx)), bitfield.Info{})
	must(k.WithTTL(time.Hour).Add(ctx, 1))
	check.Equal(t, hoursLeft(), 1)
	check.Equal(t, must(k.Expire(ctx, 2*time.Hour)), true)
	check.Equal(t, hoursLeft(), 2)
	check.Equal(t, must(k.Persist(ctx)), true)
	check.Equal(t, must(k.Info(ctx)).ExpiresAt, time.Time{})
	check.Equal(t, failure(k.WithTTL(0).Add(ctx, 2)).Pointer, "/ttl_ms")
	check.Equal(t, failure(0, k.WithTTL(time.Hour).SetBytes(ctx, nil)).Code, "invalid_request")
}

func smallGoQueries(t *testing.T, c *bitfield.Client) {
	ctx := t.Context()
	must(c.Key("day:1").Add(ctx, 0, 1, 2, math.MaxInt64))
	testkit.Must(t, c.Key("age").SetBytes(ctx, []byte{17, 18, 40, 50}))
	got := must(c.Query(ctx, "(day:* OR week:*) AND u8(age) >= 18 AND NOT churned", bitfield.QueryOptions{Limit: 1, StatsKey: "age", StatsType: "u8"}))
	check.Equal(t, fmt.Sprint(got.Count, got.Positions, got.Next, got.Stats.Sum, got.Missing, got.MissingPrefixes), "2 [1] 2 58 [churned] [week:]")
	check.Equal(t, must(c.Query(ctx, "day:1", bitfield.QueryOptions{Start: 3, Limit: 5})).Positions, []int64{math.MaxInt64})
	check.Equal(t, must(c.Query(ctx, "NOT age", bitfield.QueryOptions{Size: 3})).Count, 3)
	// Run twice, this would give 0.
	check.Equal(t, must(c.Query(ctx, "day:1 XOR kept", bitfield.QueryOptions{Store: "kept", TTL: time.Hour})).Count, 4)
	check.Equal(t, must(c.Key("kept").Info(ctx)).ExpiresAt.IsZero(), false)
	e := failure(c.Query(ctx, "a AND )", bitfield.QueryOptions{}))
	check.Equal(t, []any{e.Code, e.Column}, []any{"invalid_query", 7})
}

func smallGoPages(t *testing.T, c *bitfield.Client) {
	ctx, full := t.Context(), c.Key("full")
	testkit.Must(t, full.SetBytes(ctx, []byte(strings.Repeat("\xff", 1500))))
	all := collect(full.Positions(ctx, 0))
	check.Equal(t, []int64{int64(len(all)), all[10_000]}, []int64{12_000, 10_000})
	names := collect(c.Keys(ctx, "k"))
	check.Equal(t, []any{len(names), names[10_000]}, []any{10_001, "k9999"})
	var codes []string
	for position, err := range full.Positions(ctx, -1) {
		codes = append(codes, failure(position, err).Code)
	}
	check.Equal(t, codes, []string{"invalid_value"})
}

func TestSmallGoClientRetriesOnlyWhatIsSafe(t *testing.T) {
	t.Parallel()
	checkRetries(t, func(url string) map[string]string {
		c, f := must(bitfield.New(url, bitfield.Options{Tries: 3, Timeout: retryTimeout})), bitfield.Index("u8", 0)
		var mu sync.Mutex
		var running sync.WaitGroup
		outcomes := map[string]string{}
		for key := range retryCases {
			ops := []bitfield.Op{f.Incr(1)}
			if strings.HasPrefix(key, "check:") {
				ops = []bitfield.Op{f.Check(bitfield.Eq, 1), f.Incr(1)}
			} else if strings.HasPrefix(key, "get:") {
				ops = []bitfield.Op{f.Get()}
			}
			running.Go(func() {
				results, err := c.Key(key).Do(t.Context(), ops...)
				mu.Lock()
				defer mu.Unlock()
				if e, ok := errors.AsType[*bitfield.Error](err); ok {
					outcomes[key] = fmt.Sprintf("%d %s %t", e.Status, e.Code, e.MayHaveApplied)
				} else {
					outcomes[key] = fmt.Sprint(results[0].Value)
				}
			})
		}
		running.Wait()
		return outcomes
	})
}
