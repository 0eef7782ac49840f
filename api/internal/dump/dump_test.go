package dump

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"
)

const limit = 1 << 20

func seal(body string, version uint16) []byte {
	b := binary.LittleEndian.AppendUint16([]byte(body), version)
	return binary.LittleEndian.AppendUint64(b, checksum(0, b))
}

func decode(payload []byte) ([]byte, error) {
	return io.ReadAll(Decode(bytes.NewReader(payload), limit))
}

func roundTrip(t *testing.T, value []byte) (payload []byte) {
	t.Helper()
	r, size, err := Encode(bytes.NewReader(value), int64(len(value)))
	if err == nil {
		payload, err = io.ReadAll(r)
	}
	if err != nil || int64(len(payload)) != size {
		t.Fatalf("read %d of %d bytes: %v", len(payload), size, err)
	}
	if got, err := decode(payload); err != nil || !bytes.Equal(got, value) {
		t.Fatalf("%.40q came back as %.40q: %v", value, got, err)
	}
	return payload
}

// bodies are payloads without their footers.
var bodies = []struct {
	body, value string
	err         error
}{
	{"\x00\x00", "", nil},
	{"\x00\x02ab", "ab", nil},
	{"\x00\x02ab and more", "ab", nil},
	{"\x00\x40\x02ab", "ab", nil},
	{"\x00\x80\x00\x00\x00\x02ab", "ab", nil},
	{"\x00\x81\x00\x00\x00\x00\x00\x00\x00\x02ab", "ab", nil},
	{"\x00\xc0\x80", "-128", nil},
	{"\x00\xc1\xff\x7f", "32767", nil},
	{"\x00\xc2\x00\x00\x00\x80", "-2147483648", nil},
	{"\x00\xc3\x05\x07\x01ab\x60\x01", "abababa", nil},
	{"\x00\xc3\x05\x41\x09\x00a\xe0\xff\x00", strings.Repeat("a", 265), nil},
	{"", "", ErrFormat},
	{"\x00", "", ErrFormat},
	{"\x00\x03ab", "", ErrFormat},
	{"\x00\x80\x00", "", ErrFormat},
	{"\x00\x82", "", ErrFormat},
	{"\x00\xc1\x00", "", ErrFormat},
	{"\x00\xc4\x00", "", ErrFormat},
	{"\x00\xc3\x05\x06\x01ab\x60\x01", "", ErrFormat},
	{"\x00\xc3\x05\x08\x01ab\x60\x01", "", ErrFormat},
	{"\x00\xc3\x04\x07\x01ab\x60\x01", "", ErrFormat},
	{"\x00\xc3\x05\x07\x01ab\x60\x02", "", ErrFormat},
	{"\x00\xc3\x81\xff\xff\xff\xff\xff\xff\xff\xff\x02\x01ab", "", ErrFormat},
	{"\x00\x81\xff\xff\xff\xff\xff\xff\xff\xff", "", ErrTooLong},
	{"\x00\xc3\x02\x80\x00\x10\x00\x01\x00a", "", ErrTooLong},
	{"\x02\x01\x01a", "", ErrType},
}

func TestEveryFormIsReadAndEveryFaultNamed(t *testing.T) {
	for _, c := range bodies {
		payload := seal(c.body, version)
		got, err := io.ReadAll(Decode(iotest.OneByteReader(bytes.NewReader(payload)), limit))
		if !errors.Is(err, c.err) || err == nil && string(got) != c.value {
			t.Errorf("%q: got %q, %v", c.body, got, err)
		}
		for i := range payload {
			changed := bytes.Clone(payload)
			changed[i] ^= 1
			if _, err := decode(changed); !errors.Is(err, ErrFooter) {
				t.Errorf("%q with byte %d changed: got %v", c.body, i, err)
			}
			broken := io.MultiReader(bytes.NewReader(payload[:i]), iotest.ErrReader(io.ErrClosedPipe))
			if _, err := io.ReadAll(Decode(broken, limit)); !errors.Is(err, io.ErrClosedPipe) {
				t.Errorf("%q broken off at %d: got %v", c.body, i, err)
			}
		}
	}
}

func TestVersionsOfRedisAndValkeyAreAccepted(t *testing.T) {
	for v, want := range map[uint16]error{6: nil, 10: nil, 12: nil, 80: nil, 50: ErrFooter, 0xffff: ErrFooter} {
		if _, err := decode(seal("\x00\x01a", v)); !errors.Is(err, want) {
			t.Errorf("version %d: got %v", v, err)
		}
	}
}

func TestOnlyAValueThatShrinksIsCompressed(t *testing.T) {
	value := make([]byte, limit)
	value[5], value[limit/2], value[limit-1] = 1, 2, 3
	if size := len(roundTrip(t, value)); size > limit/80 {
		t.Errorf("three bits take %d bytes", size)
	}
	_, _ = rand.NewChaCha8([32]byte{}).Read(value)
	if size := len(roundTrip(t, value)); size != 6+limit+footerSize {
		t.Errorf("noise takes %d bytes", size)
	}
}

// FuzzPayload gives its input a good footer too, without which every fault would look the same.
func FuzzPayload(f *testing.F) {
	for _, c := range bodies {
		f.Add([]byte(c.body), uint8(0))
		f.Add([]byte(c.value), uint8(200))
	}
	f.Fuzz(func(t *testing.T, input []byte, repeats uint8) {
		_, _ = decode(input)
		payload := seal(string(input), version)
		value, err := decode(payload)
		if errors.Is(err, ErrFooter) || len(value) > limit {
			t.Fatalf("got %d bytes, %v", len(value), err)
		}
		slow, slowErr := io.ReadAll(iotest.OneByteReader(Decode(iotest.OneByteReader(bytes.NewReader(payload)), limit)))
		if !errors.Is(slowErr, err) || !bytes.Equal(slow, value) {
			t.Fatalf("read bytewise, %q and %v became %q and %v", value, err, slow, slowErr)
		}
		roundTrip(t, value)
		roundTrip(t, bytes.Repeat(input[:min(len(input), limit>>8)], 1+int(repeats)))
	})
}
