package http_test

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/internal/remote"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/seed"
)

var (
	setsFile = flag.String("sets", "", "a zip of sets to query in place of generated ones; each file lists bit positions")
	queries  = flag.Int("queries", 150, "how many random queries are compared with Redis")
)

type expression struct {
	Key  string       `json:"key,omitempty"`
	Op   string       `json:"op,omitempty"`
	Args []expression `json:"args,omitempty"`
}

// randomExpression has up to depth levels of operators over keys.
func randomExpression(random *rand.Rand, keys []string, depth int) expression {
	if depth == 0 {
		return expression{Key: keys[random.IntN(len(keys))]}
	}
	ops := []string{"and", "or", "xor", "not", "diff", "diff1", "andor", "one"}
	x := expression{Op: ops[random.IntN(len(ops))]}
	x.Args = append(x.Args, randomExpression(random, keys, depth-1))
	if x.Op != "not" {
		for range 1 + random.IntN(3) {
			x.Args = append(x.Args, randomExpression(random, keys, random.IntN(depth)))
		}
	}
	random.Shuffle(len(x.Args), func(i, j int) { x.Args[i], x.Args[j] = x.Args[j], x.Args[i] })
	return x
}

// longest returns the length in bytes of the longest key in x.
func (x expression) longest(lengths map[string]int) int {
	n := lengths[x.Key]
	for _, arg := range x.Args {
		n = max(n, arg.longest(lengths))
	}
	return n
}

// bitops evaluates an expression in Redis, with the four BITOP operators of Redis 7.0.
type bitops struct {
	t     *testing.T
	pipe  redis.Pipeliner
	temps int
	// zeros is a key of zeros that is at least as long as any other. It pads the argument of
	// NOT, which inverts only as many bytes as its argument has.
	zeros string
	// span is a key with a 1 in each position that the expression's "not" inverts.
	span string
}

func (b *bitops) temp() string {
	b.temps++
	return fmt.Sprint("temp:", b.temps)
}

func (b *bitops) op(name string, keys ...string) string {
	dest := b.temp()
	args := []any{"BITOP", name, dest}
	for _, key := range keys {
		args = append(args, key)
	}
	b.pipe.Do(b.t.Context(), args...)
	return dest
}

func (b *bitops) set(value []byte) string {
	key := b.temp()
	b.pipe.Set(b.t.Context(), key, value, 0)
	return key
}

func (b *bitops) without(x, y string) string {
	return b.op("AND", x, b.op("NOT", b.op("OR", y, b.zeros)))
}

// eval returns the key that will hold x.
func (b *bitops) eval(x expression) string {
	var keys []string
	for _, arg := range x.Args {
		keys = append(keys, b.eval(arg))
	}
	switch x.Op {
	case "":
		return x.Key
	case "not":
		return b.without(b.span, keys[0])
	case "diff":
		return b.without(keys[0], b.op("OR", keys[1:]...))
	case "diff1":
		return b.without(b.op("OR", keys[1:]...), keys[0])
	case "andor":
		return b.op("AND", keys[0], b.op("OR", keys[1:]...))
	case "one":
		var alone []string
		for i, key := range keys {
			alone = append(alone, b.without(key, b.op("OR", slices.Concat(keys[:i], keys[i+1:])...)))
		}
		return b.op("OR", alone...)
	}
	return b.op(x.Op, keys...)
}

// redisQuery evaluates x in Redis, and returns the result's count and bytes. The longest
// key of x has length bytes, and its "not" inverts the first size bits.
func redisQuery(t *testing.T, peer *redis.Client, x expression, length, size int) (int64, []byte) {
	span := bytes.Repeat([]byte{0xff}, size/8)
	span = append(span, ^byte(0xff>>(size%8)))
	b := bitops{t: t, pipe: peer.Pipeline()}
	b.zeros, b.span = b.set(make([]byte, max(length, len(span)))), b.set(span)
	result := b.op("OR", b.eval(x), b.zeros)
	count, value := b.pipe.BitCount(t.Context(), result, nil), b.pipe.Get(t.Context(), result)
	_, err := b.pipe.Exec(t.Context())
	testkit.Must(t, err)
	return count.Val(), []byte(value.Val())
}

// generatedSets mix empty, sparse, dense and full stretches, whose ends fall
// on and off the edges of chunks.
func generatedSets(random *rand.Rand) []testkit.Set {
	sets := make([]testkit.Set, 8)
	for i := range sets {
		set := testkit.Set{Name: fmt.Sprint("set/", i)}
		for c := range 1 + random.IntN(3) {
			from, to := c*chunk.Bits, (c+1)*chunk.Bits
			switch random.IntN(4) {
			case 1:
				for p := from; p < to; p += 1 + random.IntN(2000) {
					set.Positions = append(set.Positions, uint32(p))
				}
			case 2:
				for p := from + random.IntN(1000); p < from+chunk.Bits/4; p += 1 + random.IntN(8) {
					set.Positions = append(set.Positions, uint32(p))
				}
			case 3:
				for p := from + random.IntN(2)*random.IntN(1000); p < to; p++ {
					set.Positions = append(set.Positions, uint32(p))
				}
			}
		}
		sets[i] = set
	}
	return sets
}

// loadPositions stores a set through the positions route. It sends long runs as ranges.
func loadPositions(t *testing.T, s *testkit.Server, set testkit.Set) {
	var positions []uint32
	var ranges []map[string]uint32
	for rest := set.Positions; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n] == rest[n-1]+1 {
			n++
		}
		if n > 4 {
			ranges = append(ranges, map[string]uint32{"start": rest[0], "end": rest[n-1]})
		} else {
			positions = append(positions, rest[:n]...)
		}
		rest = rest[n:]
	}
	var reply struct{ Changed int }
	s.JSON(http.MethodPost, remote.KeyPath(set.Name)+"/positions", rest.JSON(t, map[string]any{"bit": 1, "positions": positions, "ranges": ranges}), &reply)
	if reply.Changed != len(set.Positions) {
		t.Fatalf("%s has %d bits, and %d changed", set.Name, len(set.Positions), reply.Changed)
	}
}

// setBits returns the positions of up to n set bits of value, from start on.
func setBits(value []byte, start, n int) (positions []int) {
	for p := start; p < len(value)*8 && len(positions) < n; p++ {
		if value[p/8] == 0 {
			p |= 7
		} else if value[p/8]&(0x80>>(p%8)) != 0 {
			positions = append(positions, p)
		}
	}
	return positions
}

// On real data: go test ./test/http -run Queries -v -queries 2000 -sets "$PWD/wikileaks-noquotes.zip"
func TestQueriesAgreeWithRedisBITOP(t *testing.T) {
	peer := redis.NewClient(&redis.Options{Addr: testkit.Redis(t), ReadTimeout: -1})
	defer peer.Close()
	s := testkit.Start(t)
	random := seed.Rand(0)
	sets := generatedSets(random)
	if *setsFile != "" {
		var err error
		sets, err = testkit.ReadSets(*setsFile)
		testkit.Must(t, err)
	}
	names, lengths := []string{"missing"}, map[string]int{}
	for _, set := range sets {
		value := set.Bytes()
		names, lengths[set.Name] = append(names, set.Name), len(value)
		testkit.Must(t, peer.Set(t.Context(), set.Name, value, 0).Err())
		loadPositions(t, s, set)
	}

	nonEmpty := 0
	for i := range *queries {
		// Each query uses only a few keys, so that the arguments of an operator overlap.
		random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		x := randomExpression(random, names[:min(6, len(names))], 1+random.IntN(3))
		length := x.longest(lengths)
		size, start, limit := length*8, random.IntN(length*8+1), 1+random.IntN(100)
		request := map[string]any{"expr": x, "start": start, "limit": limit}
		if i%3 == 0 {
			size = random.IntN(size + chunk.Bits)
			request["size"] = size
		}
		if i%4 == 0 {
			request["store"] = "result"
		}
		count, value := redisQuery(t, peer, x, length, size)
		if count > 0 {
			nonEmpty++
		}

		var got struct {
			Count     int64
			Positions []int
			Next      *int
		}
		body := rest.JSON(t, request)
		s.JSON(http.MethodPost, "/v1/query", body, &got)
		if got.Count != count {
			t.Fatalf("%s counts %d, and Redis %d", body, got.Count, count)
		}
		if got.Next != nil {
			got.Positions = append(got.Positions, *got.Next)
		}
		if want := setBits(value, start, limit+1); !slices.Equal(got.Positions, want) || (got.Next != nil) != (len(want) > limit) {
			t.Fatalf("%s lists %v with its next, and Redis has %v", body, got.Positions, want)
		}
		if request["store"] != nil && !bytes.Equal(bytes.TrimRight(rest.Fetch(t, s, "result").Bytes, "\x00"), bytes.TrimRight(value, "\x00")) {
			t.Fatalf("%s stored other bits than Redis", body)
		}
	}
	if nonEmpty < *queries/2 {
		t.Errorf("only %d of %d results had any bit, which shows too little", nonEmpty, *queries)
	}
	t.Logf("seed %d: %d queries over %d sets agree; %d results had bits", seed.Value(), *queries, len(sets), nonEmpty)
}
