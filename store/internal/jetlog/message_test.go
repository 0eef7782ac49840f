package jetlog

import (
	"bytes"
	"testing"
)

func FuzzMessage(f *testing.F) {
	f.Add(encode(Position{3, 4}, []byte("payload")))
	f.Add([]byte{2})
	f.Fuzz(func(t *testing.T, b []byte) {
		if m, err := decode(Position{}, b); err == nil && !bytes.Equal(encode(m.seen, m.Payload)[1:], b[1:]) {
			t.Errorf("%x decodes as %+v", b, m)
		}
	})
}
