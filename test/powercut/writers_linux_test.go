package powercut_test

import (
	"crypto/subtle"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strings"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/internal/testkit"
)

// cacheSize is smaller than the large values, so their chunks spill in the middle of a command.
const cacheSize = 128 << 10

// values holds keys by name. The slices in it never change.
type values map[string][]byte

// summary describes the given keys of v.
func (v values) summary(keys []string) string {
	var parts []string
	for _, key := range keys {
		if value, ok := v[key]; ok {
			parts = append(parts, fmt.Sprintf("%s: %d bytes, CRC %08x", key, len(value), crc32.ChecksumIEEE(value)))
		}
	}
	return "{" + strings.Join(parts, "; ") + "}"
}

// A request is an upload over HTTP, or else commands for the Redis port.
type request struct {
	uploadKey string
	upload    []byte
	commands  [][]string
}

// A writer sends numbered requests, one at a time, to keys that are its own.
type writer struct {
	keys  []string
	large bool
	// next returns request n, and applies it to v, which holds the result of the earlier ones.
	next func(n int, v values) request

	latest    values
	requests  []request // by number, from 1
	summaries []string  // of the keys after each number of requests, from 0
}

// plan works out the first n requests and their results.
func (w *writer) plan(n int) {
	if w.latest == nil {
		w.latest, w.requests, w.summaries = values{}, []request{{}}, []string{values{}.summary(nil)}
	}
	for len(w.requests) <= n {
		w.requests = append(w.requests, w.next(len(w.requests), w.latest))
		w.summaries = append(w.summaries, w.latest.summary(w.keys))
	}
}

func (w *writer) request(n int) request {
	w.plan(n)
	return w.requests[n]
}

// stored returns how many of the writer's requests v holds. That must be all that were
// acknowledged, and perhaps the next one, each of them whole.
func (w *writer) stored(v values, acked int) (int, error) {
	w.plan(acked + 1)
	got := v.summary(w.keys)
	switch n := slices.Index(w.summaries, got); {
	case n < 0:
		return 0, fmt.Errorf("no number of whole requests gives %s; %d were acknowledged, which give %s", got, acked, w.summaries[acked])
	case n < acked || n > acked+1:
		return 0, fmt.Errorf("%s holds %d requests, but %d were acknowledged", w.keys[0], n, acked)
	default:
		return n, nil
	}
}

func newWriters() []*writer {
	return []*writer{
		{keys: []string{"journal"}, next: appendEntry},
		{keys: []string{"counters"}, next: incrementFields},
		{keys: []string{"even", "odd", "turns"}, next: swapKeys},
		{keys: []string{"upload"}, next: upload, large: true},
		{keys: []string{"sum", "source", "copy", "inverse"}, next: combineValues, large: true},
		{keys: []string{"tree", "twin"}, next: shareTree, large: true},
		{keys: manyKeys, next: renewKeys, large: true},
	}
}

// appendEntry makes frames of several sectors, some of which hold only zeros.
func appendEntry(n int, v values) request {
	entry := slices.Concat(testkit.Noise(int64(n), 1+n*97%700), make([]byte, n%3*600), []byte{1})
	v["journal"] = slices.Concat(v["journal"], entry)
	return request{commands: [][]string{{"APPEND", "journal", string(entry)}}}
}

// incrementFields changes fields that lie across the edges of chunks.
func incrementFields(n int, v values) request {
	const fields, step = 4, 0x10001
	command, value := []string{"BITFIELD", "counters"}, make([]byte, fields*chunk.Size+2)
	for i := range fields {
		at := (i+1)*chunk.Size - 2
		command = append(command, "INCRBY", "u32", fmt.Sprint(8*at), fmt.Sprint(step))
		binary.BigEndian.PutUint32(value[at:], uint32(n*step))
	}
	v["counters"] = value
	return request{commands: [][]string{command}}
}

// swapKeys creates one key and deletes another in a transaction.
func swapKeys(n int, v values) request {
	names := []string{"even", "odd"}
	made, deleted := names[n%2], names[1-n%2]
	v[made], v["turns"] = testkit.Noise(int64(n), 300), slices.Concat(v["turns"], []byte("."))
	delete(v, deleted)
	return transaction([]string{"SET", made, string(v[made])}, []string{"DEL", deleted}, []string{"APPEND", "turns", "."})
}

// upload is long enough to go through the log in two parts.
func upload(n int, v values) request {
	v["upload"] = testkit.Noise(int64(n), 65*chunk.Size+n%5*10_007)
	return request{uploadKey: "upload", upload: v["upload"]}
}

// combineValues builds whole values in a transaction. Applying it twice gives a wrong sum.
func combineValues(n int, v values) request {
	const size = cacheSize + 3*chunk.Size
	source, sum, inverse := testkit.Noise(int64(-n), size), make([]byte, size), make([]byte, size)
	copy(sum, v["sum"])
	subtle.XORBytes(sum, sum, source)
	for i, b := range sum {
		inverse[i] = ^b
	}
	maps.Copy(v, values{"source": source, "sum": sum, "copy": sum, "inverse": inverse})
	return transaction(
		[]string{"SET", "source", string(source)},
		[]string{"BITOP", "XOR", "sum", "sum", "source"},
		[]string{"COPY", "sum", "copy", "REPLACE"},
		[]string{"BITOP", "NOT", "inverse", "copy"},
	)
}

// shareTree copies a value whose index has several nodes, and then changes it in each of them. So
// the two keys share blobs, and every request changes how many references some of those have.
func shareTree(n int, v values) request {
	const chunks = 270
	tree, spread := make([]byte, chunks*chunk.Size), []string{"BITFIELD", "tree"}
	commands := [][]string{{"COPY", "tree", "twin", "REPLACE"}}
	if old, ok := v["tree"]; ok {
		v["twin"] = old
		copy(tree, old)
	}
	for i := chunks; i > 0; i -= 1 + 133*min(n-1, 1) {
		tree[i*chunk.Size-1]++
		spread = append(spread, "INCRBY", "u8", fmt.Sprint(8*(i*chunk.Size-1)), "1")
	}
	at, large := n%5*60*chunk.Size, testkit.Noise(int64(n), chunk.Size-1)
	copy(tree[at:], large)
	v["tree"] = tree
	return transaction(append(commands, spread, []string{"SETRANGE", "tree", fmt.Sprint(at), string(large)})...)
}

// manyKeys are enough that a checkpoint of new expiries for all of them takes two transactions.
var manyKeys = func() (keys []string) {
	for i := range 500 {
		keys = append(keys, fmt.Sprint("many", i))
	}
	return keys
}()

func renewKeys(n int, v values) request {
	var commands [][]string
	for _, key := range manyKeys {
		v[key] = fmt.Append(nil, n)
		commands = append(commands, []string{"SET", key, string(v[key]), "EX", fmt.Sprint(1_000_000 + n)})
	}
	return transaction(commands...)
}

func transaction(commands ...[]string) request {
	return request{commands: slices.Concat([][]string{{"MULTI"}}, commands, [][]string{{"EXEC"}})}
}
