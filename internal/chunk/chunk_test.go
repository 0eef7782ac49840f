package chunk

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/bitfield/bitfield/engine"
)

func shapes() map[string][]byte {
	noise, stripes, last := make([]byte, Size), make([]byte, Size), make([]byte, Size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	Fill(stripes, true, 60, 700)
	Fill(stripes, false, 63, 65)
	last[Size-1] = 1
	return map[string][]byte{"zeros": make([]byte, 9), "noise": noise, "stripes": stripes, "last": last, "full": bytes.Repeat([]byte{0xFF}, Size), "short": {0xA5, 0}}
}

func TestEachShapeTakesItsSmallestForm(t *testing.T) {
	sizes := map[string]int{"zeros": 1, "noise": 1 + Size, "stripes": 9, "last": 3, "full": 5, "short": 2}
	for name, b := range shapes() {
		encoded := Encode(nil, b, engine.Count(b))
		if len(encoded) != sizes[name] || EncodedLen(b, engine.Count(b)) != sizes[name] {
			t.Errorf("%s takes %d bytes, want %d", name, len(encoded), sizes[name])
		}
		if got, err := Decode(bytes.Repeat([]byte{0xEE}, Size), encoded); err != nil || !bytes.Equal(got, TrimZeros(b)) {
			t.Errorf("%s did not come back: %v", name, err)
		}
	}
}

func TestFillTouchesExactlyItsBits(t *testing.T) {
	for from := range 40 {
		for to := from + 1; to <= 48; to++ {
			set, cleared := make([]byte, 6), bytes.Repeat([]byte{0xFF}, 6)
			Fill(set, true, from, to)
			Fill(cleared, false, from, to)
			if engine.Count(set) != to-from || engine.CountRange(set, from, to) != to-from ||
				engine.Count(cleared) != 48-(to-from) || engine.CountRange(cleared, from, to) != 0 {
				t.Fatalf("[%d, %d) gave %08b and %08b", from, to, set, cleared)
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, b := range shapes() {
		f.Add(Encode(nil, b, engine.Count(b)))
	}
	f.Add([]byte{formRuns, 0, 9, 0, 1})
	f.Add([]byte{formPositions, 0xFF, 0xFF})
	f.Fuzz(func(t *testing.T, encoded []byte) {
		b, err := Decode(nil, encoded)
		if err != nil {
			return
		}
		again, err := Decode(nil, Encode(nil, b, engine.Count(b)))
		if err != nil || len(b) > Size || !bytes.Equal(again, TrimZeros(b)) {
			t.Errorf("%x does not survive a second encoding: %v", encoded, err)
		}
	})
}
