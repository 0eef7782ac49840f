package lua

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/api/internal/reply"
)

// takeReply makes a reply of any kind and shape from the start of data.
func takeReply(data *[]byte) reply.Value {
	if len(*data) < 2 {
		return reply.Value{}
	}
	kind, n := reply.Kind((*data)[0]%byte(reply.Verbatim+1)), int((*data)[1]%8)
	*data = (*data)[2:]
	v := reply.Value{Kind: kind, Int: int64(n), Text: string((*data)[:min(n, len(*data))])}
	if kind == reply.Array || kind == reply.Map || kind == reply.Set {
		for range n {
			v.Items = append(v.Items, takeReply(data))
		}
	}
	return v
}

// checkReply fails unless v can be sent, and returns its size.
func checkReply(t *testing.T, v reply.Value) int64 {
	isLine := v.Kind == reply.Error || v.Kind == reply.Status || v.Kind == reply.Double || v.Kind == reply.BigNumber
	if isLine && strings.ContainsAny(v.Text, "\r\n") || v.Kind == reply.Map && len(v.Items)%2 != 0 ||
		v.Kind == reply.Error && strings.HasPrefix(v.Text, internalError) {
		t.Fatalf("bad reply %q", show(v))
	}
	size := int64(len(v.Text) + cap(v.Items)*replySize)
	for _, item := range v.Items {
		size += checkReply(t, item)
	}
	return size
}

func FuzzScript(f *testing.F) {
	for _, source := range corpus(f) {
		f.Add(source, []byte("10,abc,2.5"), []byte("\x05\x02\x02\x01\x06\x02\x01\x01\x04\x03"))
	}
	for _, call := range []string{"string.gsub", "string.find", "string.format", "struct.pack", "struct.unpack", "cjson.decode", "loadstring"} {
		f.Add("return {"+call+"(unpack(ARGV))}", []byte("[1],(%d),%1"), []byte{})
	}
	f.Fuzz(func(t *testing.T, source string, args, replies []byte) {
		s, err := Compile([]byte(source))
		if err != nil {
			if text := err.Error(); !strings.HasPrefix(text, "ERR ") || strings.ContainsAny(text, "\r\n") || strings.Contains(text, "compiler failed") {
				t.Fatalf("bad error %q", text)
			}
			return
		}
		host := &testHost{maxPolls: 100, max: 4 << 20}
		host.call = func([][]byte) (reply.Value, error) { return takeReply(&replies), nil }
		v, err := s.Run(host, words("k1 k2"), bytes.Split(args, []byte(",")))
		if err != nil && !errors.Is(err, errTime) && !errors.Is(err, errMemory) {
			t.Fatal(err)
		}
		if size := checkReply(t, v); host.held < size || size == 0 && host.held != 0 {
			t.Fatalf("%d bytes are still reserved for a reply of %d", host.held, size)
		}
	})
}
