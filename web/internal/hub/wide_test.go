package hub

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

func TestOnlyIntegersThatJavaScriptRoundsAlsoComeAsText(t *testing.T) {
	f := setup(t)
	w := f.dial("")
	for _, c := range []struct {
		offset                 int64
		wantLength, wantOffset string
	}{
		{1<<53 - 2, `9007199254740991`, `9007199254740990`},
		{1<<53 - 1, `9007199254740992,"length_text":"9007199254740992"`, `9007199254740991`},
		{1<<60 - 1, `1152921504606846976,"length_text":"1152921504606846976"`, `1152921504606846975,"offset_text":"1152921504606846975"`},
		{6, `1152921504606846976,"length_text":"1152921504606846976"`, `6`},
	} {
		f.do(&store.Patch{Key: f.key, Offset: c.offset, Data: store.Bytes([]byte{0x10}), Wide: true})
		_, got, err := w.ws.Read(f.ctx)
		f.must(err)
		want := fmt.Sprintf(`{"type":"change","cursor":"%s","length":%s,"patches":[{"offset":%s,"data":"EA=="}]}`, f.store.Cursor(), c.wantLength, c.wantOffset)
		if string(got) != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestBinaryCatchUpOfAWideKeyHasOnlyTheChangedBytes(t *testing.T) {
	f := setup(t)
	f.patch(0, "-")
	since := f.snapshot().Cursor
	for _, bit := range []int64{engine.MaxWideOffset, 1<<53 + 1, 1 << 35} {
		f.do(&store.Bitfield{Key: f.key, Ops: []engine.Op{engine.Op{Kind: engine.Set, Type: engine.Bit, Value: 1}.WithOffset(bit)}})
	}
	_, message, err := f.dial("?binary=true&since=" + since).ws.Read(f.ctx)
	f.must(err)
	got, err := testkit.DecodeBinary(message)
	f.must(err)
	want := testkit.Message{Type: "change", Cursor: f.store.Cursor().String(), Length: engine.MaxWideLength, Patches: []testkit.Patch{
		{Offset: 1 << 32, Data: []byte{0x80}}, {Offset: 1 << 50, Data: []byte{0x40}}, {Offset: 1<<60 - 1, Data: []byte{0x01}},
	}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}
