package api

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/bitfield/bitfield/internal/httpio"
)

var usualBodies = []string{
	`{"ops":[{"op":"incrby","type":"u4","offset":"#12","value":1}]}`,
	"{ \"ops\": [\r\n\t{\"offset\": 0, \"type\": \"i64\", \"op\": \"get\"} ] }\n",
	`{"ops":[{"op":"overflow","overflow":"sat"},{"op":"set","type":"i8","offset":7,"value":"-300"},` +
		`{"op":"set","type":"i8","offset":7,"value":-1,"overflow":"fail"},{"op":"check","type":"u1","offset":"1","is":"ge","value":0}]}`,
	`{"ops":[{"op":"get","type":"u8","offset":9223372036854775800}], "ttl_ms": 1000000000000000}`,
	`{"ops":[{"op":"set","type":"u2","offset":"#4503599627370496","value":1}],"ttl_ms":"1"}`,
}

func TestUsualBodiesTakeTheFastPath(t *testing.T) {
	for _, body := range usualBodies {
		if !new(opList).fastDecode([]byte(body), false) {
			t.Errorf("fastDecode refuses %s", body)
		}
	}
}

func FuzzFastDecodeAgreesWithTheDecoder(f *testing.F) {
	agree := func(t testing.TB, body []byte, readOnly bool) {
		var fast, full opList
		if !fast.fastDecode(body, readOnly) {
			return
		}
		err := httpio.ReadJSON(httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(body)), func(d *httpio.Decoder) error {
			return full.decodeBody(d, readOnly)
		})
		if err != nil || !slices.Equal(fast.Ops, full.Ops) || !slices.Equal(fast.modes, full.modes) || fast.ttl != full.ttl {
			t.Errorf("%q: fastDecode gives %v, and the decoder %v, %v", body, fast.Ops, full.Ops, err)
		}
	}
	for _, body := range usualBodies {
		f.Add([]byte(body), false)
		f.Add([]byte(body), true)
		for at := range len(body) + 1 { // every change of one byte that a parser cares about
			for _, c := range []byte("\x00\t \"+,-.0:E\\]e{}\xff") {
				agree(f, slices.Insert([]byte(body), at, c), false)
				agree(f, slices.Concat([]byte(body[:at]), []byte{c}, []byte(body[min(at+1, len(body)):])), false)
			}
			agree(f, []byte(body[:at]+body[min(at+1, len(body)):]), false)
		}
	}
	f.Fuzz(func(t *testing.T, body []byte, readOnly bool) { agree(t, body, readOnly) })
}
