package canvas

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store"
)

// widen sets bits far past the board of "c", up to the last that a key may have. Cut to 32 bits,
// their offsets in bits or in bytes would lie on the board.
func (f *fixture) widen() {
	f.t.Helper()
	set := &store.Bitfield{Key: pixelsKey("c")}
	for _, bit := range []int64{1 << 32, 1 << 35, 1<<53 + 1, engine.MaxWideOffset} {
		set.Ops = append(set.Ops, engine.Op{Kind: engine.Set, Type: engine.Bit, Value: 1}.WithOffset(bit))
	}
	f.do(set)
	equal(f.t, "the length of the key", f.keyLength(), engine.MaxWideLength)
}

func (f *fixture) keyLength() int64 {
	f.t.Helper()
	stat := &store.Stat{Key: pixelsKey("c")}
	f.do(stat)
	return stat.Info.Length
}

func TestBitsFarPastTheBoardAreIgnored(t *testing.T) {
	f := newFixture(t)
	f.widen()
	f.put(shape(2, 2, 16, 0))
	v := f.from("192.0.2.1").join("c")
	v.place(200, 1, 0, 3)
	before := mark()
	f.do(&store.Bitfield{Key: pixelsKey("c"), Ops: []engine.Op{engine.Op{Kind: engine.Set, Type: unsigned(8), Value: 255}.WithOffset(1 << 40)}})
	v.place(200, 0, 1, 5)
	f.admin.want(204, "POST", "/c/fill", `{"x":1,"y":1,"width":1,"height":1,"color":7}`)
	f.restart()

	equal(t, "the board", v.want(200, "GET", "/c/board", "").body, []byte{0x03, 0x57})
	equal(t, "the PNG", f.pixels(""), []byte{0, 3, 5, 7})
	equal(t, "the past", f.pixels(fmt.Sprint("?at=", before)), []byte{0, 3, 0, 0})
	equal(t, "the first pixel", v.want(200, "GET", "/c/pixels/0/0", "").json, map[string]int{"color": 0, "x": 0, "y": 0})
	equal(t, "the cold pixels", bytes.Count(v.want(200, "GET", "/c/heatmap", "").body, []byte{0}), 1)

	f.admin.want(200, "POST", "/c/rollback", fmt.Sprintf(`{"time":%d,"visitor":%q}`, before, v.id))
	equal(t, "after the visitor's rollback", f.pixels(""), []byte{0, 3, 0, 7})
	f.admin.want(200, "POST", "/c/rollback", fmt.Sprintf(`{"time":%d}`, before))
	equal(t, "after the board's rollback", f.pixels(""), []byte{0, 3, 0, 0})
	f.put(shape(2, 2, 9, 0))
	equal(t, "the length after all that", f.keyLength(), engine.MaxWideLength)

	f.put(shape(3, 2, 32, 0))
	equal(t, "after growing", f.pixels(""), []byte{0, 3, 0, 0, 0, 0})
	equal(t, "the length after growing", f.keyLength(), 4)
}

func TestReplacingAWideKeyEntersTheHistory(t *testing.T) {
	other := store.PrivateKey("other")
	for name, replace := range map[string]func(f *fixture, blank []byte){
		"import":   func(f *fixture, blank []byte) { f.admin.want(204, "PUT", "/c/image.png", string(blank)) },
		"deletion": func(f *fixture, _ []byte) { f.do(&store.Delete{Keys: []store.Key{pixelsKey("c")}}) },
		"FLUSHALL": func(f *fixture, _ []byte) { f.do(&store.Flush{}) },
		"another wide value": func(f *fixture, _ []byte) {
			f.do(&store.Patch{Key: other, Offset: 1 << 59, Data: store.Bytes([]byte{1}), Wide: true},
				&store.BitOp{Dest: pixelsKey("c"), Operator: engine.Or, Sources: []store.Key{other}})
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.put(shape(2, 2, 16, 0))
			blank := f.admin.want(200, "GET", "/c/image.png", "").body
			f.admin.place(200, 1, 0, 3)
			f.widen()
			before := mark()
			replace(f, blank)
			equal(t, "afterwards", f.pixels(""), []byte{0, 0, 0, 0})
			f.admin.want(200, "POST", "/c/rollback", fmt.Sprintf(`{"time":%d}`, before))
			equal(t, "after a rollback", f.pixels(""), []byte{0, 3, 0, 0})
		})
	}
}
