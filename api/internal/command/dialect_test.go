package command

import (
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store"
)

// expect runs each line in a dialect, and checks the reply that follows it. A reply that
// ends in "..." gives only the start.
func expect(t *testing.T, st *store.Store, d Dialect, linesAndReplies ...string) {
	t.Helper()
	for i := 0; i < len(linesAndReplies); i += 2 {
		line, want := linesAndReplies[i], linesAndReplies[i+1]
		got := runIn(t, st, d, split(t, line))
		if start, cut := strings.CutSuffix(want, "..."); got != want && (!cut || !strings.HasPrefix(got, start)) {
			t.Errorf("%s\n got %.200s\nwant %s", line, got, want)
		}
	}
}

func TestOnlyTheWideDialectPassesRedissLimits(t *testing.T) {
	badOffset, tooLong := "! "+errBitOffset.Error(), "! "+errTooLong.Error()
	st := openStore(t)
	for _, bit := range []int64{1 << 32, 1 << 53, math.MaxInt64 - 15} {
		var (
			setBit, getBit = fmt.Sprintf("SETBIT k %d 1", bit), fmt.Sprint("GETBIT k ", bit)
			increment      = fmt.Sprintf("BITFIELD k INCRBY u8 #%d 1", bit/8)
			getField       = fmt.Sprint("BITFIELD_RO k GET u8 ", bit)
			setRange       = fmt.Sprintf("SETRANGE k %d a", bit/8)
		)
		expect(t, st, wide, "DEL k", "...", setBit, "0", getBit, "1", increment, "[129]", setRange, fmt.Sprint(bit/8+1), getField, "[97]",
			"APPEND k b", fmt.Sprint(bit/8+2))
		expect(t, st, narrow, setBit, badOffset, getBit, badOffset, increment, badOffset, getField, badOffset, setRange, tooLong, "APPEND k c", tooLong,
			"BITCOUNT k", "6", "BITPOS k 1", fmt.Sprint(bit+1), "GETRANGE k -2 -1", `{"base64":"YWI="}`)
	}
	expect(t, st, wide,
		"GETBIT k 9223372036854775807", "0",
		"GETBIT k 9223372036854775808", badOffset,
		"BITFIELD k GET u2 9223372036854775807", badOffset,
		"BITFIELD k GET u8 #1152921504606846976", badOffset,
		"SETRANGE k 1152921504606846975 ab", tooLong,
		"APPEND k c", tooLong,
	)
}

func TestLongValueIsNeitherShownNorLost(t *testing.T) {
	st := openStore(t)
	for _, bit := range []int64{8 * chunk.MaxNarrowLength, 1 << 53, math.MaxInt64} {
		length := fmt.Sprint(bit/8 + 1)
		expect(t, st, wide, fmt.Sprintf("SETBIT k %d 1", bit), "0")
		for _, line := range []string{"GET k", "MGET none k", "GETRANGE k 0 -1", "GETSET k v", "GETDEL k", "SET k v GET", "SET k v NX GET", "GETEX k PXAT 1", "GETEX k PERSIST", "DUMP k"} {
			expect(t, st, narrow, line, "! ERR the value has too many bytes to read at once...", "STRLEN k", length)
		}
		expect(t, st, narrow, "GETRANGE k 0 0", `{"base64":"AA=="}`)
	}
	expect(t, st, narrow,
		"COPY k copy", "1", "RENAME copy moved", `"OK"`, "BITOP XOR none k moved", "1152921504606846976", "BITCOUNT none", "0",
		"BITPOS moved 1 -1", "9223372036854775807", "SET moved v", `"OK"`, "DEL none", "1",
	)
	if size := run(t, st, split(t, "MEMORY USAGE k")); len(size) > 3 {
		t.Errorf("three bits take %s bytes", size)
	}
}

// A sizeWriter notes the length of a value without reading it.
type sizeWriter struct {
	spelling
	size int64
}

func (w *sizeWriter) Bulk(_ io.Reader, n int64) error {
	w.size = n
	return nil
}

func TestLongestValueOfRedissOffsetsIsReadWhole(t *testing.T) {
	st := openStore(t)
	for _, line := range []string{"GET k", "MGET k", "GETRANGE k 0 -1", "GETSET k v", "GETDEL k"} {
		expect(t, st, narrow, "BITFIELD k SET i64 4294967295 0", "[0]")
		var w sizeWriter
		if err := Run(t.Context(), st, parse(t, line), &w); err != nil || w.size != 512<<20+8 {
			t.Errorf("%s: got %d bytes, %v", line, w.size, err)
		}
	}
}
