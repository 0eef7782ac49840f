package api_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/internal/testkit"
)

var (
	querySeed   = flag.Uint64("query-seed", 1, "the seed of the random queries")
	queryRounds = flag.Int("query-rounds", 2, "how many random queries each field type gets")
)

// A queryWalk sends random queries to a server and to the model.
type queryWalk struct {
	*fixture
	queryModel
	t     *testing.T
	rand  *rand.Rand
	types map[string]string // of the keys that are arrays
}

// patchwork returns a value whose chunks take every form, and have fields across their edges.
//
//go:norace
func (w *queryWalk) patchwork(bits int) []byte {
	b := make([]byte, bits/8+chunk.Size)
	for at := 0; at+chunk.Size <= len(b); at += chunk.Size {
		part := b[at:][:chunk.Size]
		switch shape := w.rand.IntN(8); shape {
		case 0:
			chunk.Fill(part, true, 0, chunk.Bits)
		case 1, 2: // few runs, or many
			for range shape * shape * shape * 10 {
				first := w.rand.IntN(chunk.Bits)
				chunk.Fill(part, true, first, min(first+1+w.rand.IntN(2)*w.rand.IntN(200), chunk.Bits))
			}
			part[0], part[chunk.Size-1] = byte(w.rand.Uint32()), byte(w.rand.Uint32())
		case 3:
			for range 1 << w.rand.IntN(11) {
				part[w.rand.IntN(chunk.Size)] = 1 << w.rand.IntN(8)
			}
		case 4, 5, 6:
			for i := range min(w.rand.IntN(3*chunk.Size), chunk.Size) {
				part[i] = byte(w.rand.Uint32())
			}
		}
	}
	return b[:bits/8]
}

func (w *queryWalk) put(key string, value []byte) {
	w.values[key] = value
	clear(w.arrays)
	if status, _, body := w.send(w.t, step{request: "PUT /v1/keys/" + key, body: string(value)}); status >= 300 {
		w.t.Fatalf("%d %s", status, body)
	}
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// position returns one that is often at the edge of a chunk.
func (w *queryWalk) position() int {
	return pick(w.rand, w.rand.IntN(10), chunk.Bits-1+w.rand.IntN(3), w.rand.IntN(2*chunk.Bits))
}

func (w *queryWalk) comparison(key string) expr {
	x := expr{Key: key, Type: w.types[key], Is: pick(w.rand, "eq", "ne", "lt", "le", "gt", "ge")}
	field := pick(w.rand, w.fields(key, x.Type)...)
	x.Value = new(pick(w.rand, field, field, field+1, w.rand.Int64N(3)-1, int64(w.rand.Uint64())>>w.rand.IntN(64)))
	return x
}

func (w *queryWalk) expr(depth int) expr {
	if depth == 0 {
		start := w.position()
		return pick(w.rand, w.comparison("array"), w.comparison("array"), w.comparison("other"),
			expr{Key: pick(w.rand, "set:0", "set:1", "set:10", "none")}, expr{Prefix: new(pick(w.rand, "set:", "set:1", "none"))},
			expr{Range: map[string]int64{"start": int64(start), "end": int64(start + w.position())}})
	}
	x := expr{Op: pick(w.rand, "and", "and", "and", "or", "xor", "not", "not", "shift", "shift", "diff", "diff1", "andor", "one")}
	x.Args = []expr{w.expr(depth - 1)}
	if x.Op == "shift" {
		x.By = new(w.position() * pick(w.rand, 1, -1))
	} else if x.Op != "not" {
		for range 1 + w.rand.IntN(2) {
			x.Args = append(x.Args, w.expr(w.rand.IntN(depth)))
		}
		w.rand.Shuffle(len(x.Args), func(i, j int) { x.Args[i], x.Args[j] = x.Args[j], x.Args[i] })
	}
	return x
}

type queryReply struct {
	Count     int
	Positions []int
	Next      *int
	Stats     modelStats
}

// check sends x in both forms, one of which stores it. It reports whether the result has any bit.
func (w *queryWalk) check(x expr) bool {
	start, limit := w.position(), 1+w.rand.IntN(50)
	request := map[string]any{"start": start, "limit": limit, "stats": map[string]string{"key": "array", "type": w.types["array"]}}
	sizeWithin := func(around []*int) int { return w.defaultSize(x, around) }
	if w.rand.IntN(3) == 0 {
		size := w.position()
		request["size"], sizeWithin = size, func([]*int) int { return size }
	}
	result := w.evaluate(x, nil, sizeWithin)
	want := queryReply{Stats: w.stats("array", w.types["array"], result)}
	want.Count, want.Positions = result.page(start, limit+1)
	want.Positions = append([]int{}, want.Positions...)
	if len(want.Positions) > limit {
		want.Positions, want.Next = want.Positions[:limit], &want.Positions[limit]
	}

	forms := [][2]any{{"expr", x}, {"q", x.text(0)}}
	w.rand.Shuffle(2, func(i, j int) { forms[i], forms[j] = forms[j], forms[i] })
	for _, form := range forms {
		request[form[0].(string)] = form[1]
		w.expect(request, want)
		delete(request, form[0].(string))
		request["store"] = "result"
	}
	w.expect(map[string]any{"q": x.text(0), "size": request["size"]}, queryReply{Count: want.Count})
	status, _, stored := w.send(w.t, step{request: "GET /v1/keys/result"})
	if (status == 404) != (len(result) == 0) || len(result) > 0 && !bytes.Equal(stored, result.bytes()) {
		w.t.Fatalf("%s stored %d bytes that differ from the model's %d", x.text(0), len(stored), len(result.bytes()))
	}
	return want.Count > 0
}

func (w *queryWalk) expect(request map[string]any, want queryReply) {
	body, err := json.Marshal(request)
	testkit.Must(w.t, err)
	status, _, reply := w.send(w.t, step{request: "POST /v1/query", body: string(body)})
	var got queryReply
	testkit.Must(w.t, json.Unmarshal(reply, &got))
	if status != 200 || !reflect.DeepEqual(got, want) {
		w.t.Fatalf("%s\n got %d %s\nwant %+v", body, status, reply, want)
	}
}

func TestRandomQueriesOnEveryTypeAgreeWithAModel(t *testing.T) {
	t.Parallel()
	w := &queryWalk{
		fixture: start(t), queryModel: queryModel{map[string][]byte{}, map[[2]string][]int64{}},
		t: t, rand: rand.New(rand.NewPCG(*querySeed, 0)), types: map[string]string{},
	}
	var queries, withBits int
	for n := 2; n <= 128; n++ { // from i1 and u1 to i64
		width := n / 2
		if n%8 == 2 {
			for _, key := range []string{"set:0", "set:1", "set:10"} {
				w.put(key, w.patchwork(8+w.rand.IntN(3*chunk.Bits)))
			}
			otherWidth := pick(w.rand, 2, 3, 4, 7, 8, 16)
			w.types["other"] = fmt.Sprint("u", otherWidth)
			w.put("other", w.patchwork(otherWidth*(8+w.rand.IntN(2*chunk.Bits))))
		}
		w.types["array"] = fmt.Sprint("iu"[n%2:][:1], width)
		w.put("array", w.patchwork(width*(chunk.Bits+w.rand.IntN(chunk.Bits/4)))) // Its result has two chunks.
		w.check(w.comparison("array"))
		for range *queryRounds {
			queries++
			if w.check(w.expr(1 + w.rand.IntN(3))) {
				withBits++
			}
		}
	}
	if withBits < queries/2 {
		t.Errorf("only %d of %d results had any bit, which shows too little", withBits, queries)
	}
}
