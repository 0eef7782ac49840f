package api_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
)

const bitfield = "POST /v1/keys/k/bitfield"

func ops(list ...string) string { return `{"ops":[` + strings.Join(list, ",") + `]}` }

func repeated(op string, n int) string { return ops(strings.Repeat(op+",", n-1) + op) }

func TestBitfieldRunsOpsInOrder(t *testing.T) {
	start(t).play(t,
		step{request: bitfield, body: ops(), want: `{"results":[]}`},
		step{request: bitfield, body: ops(`{"op":"get","type":"u8","offset":9}`), want: `{"results":[0]}`},
		absent("k"),
		step{request: bitfield, body: ops(`{"op":"incrby","type":"u4","offset":"#12","value":1}`), want: `{"results":[1]}`},
		get("k", "\x00\x00\x00\x00\x00\x00\x10"),
		step{request: bitfield, body: ops(
			`{"op":"incrby","type":"u4","offset":0,"value":17}`,
			`{"op":"overflow","overflow":"sat"}`,
			`{"op":"incrby","type":"u4","offset":0,"value":17}`,
			`{"op":"incrby","type":"u4","offset":0,"value":1,"overflow":"fail"}`,
			`{"op":"incrby","type":"u4","offset":0,"value":1}`,
			`{"op":"set","type":"u4","offset":0,"value":0}`,
		), want: `{"results":[1,15,null,15,15]}`},
		step{request: bitfield, body: `{"OPS":[{"Value":"5.0","OFFSET":1e3,"Type":"I8","op":"IncrBy","overflow":null}]}`, want: `{"results":[5]}`},
		step{request: bitfield + "_ro", body: ops(`{"op":"get","type":"i8","offset":"1000"}`), want: `{"results":[5]}`},
		step{request: bitfield, body: ops(`{"op":"incrby","type":"u8","offset":4294967295,"value":3}`), want: `{"results":[3]}`},
	)
}

func TestWideTypesLoseNoDigit(t *testing.T) {
	start(t).play(t,
		step{request: bitfield, body: ops(
			`{"op":"set","type":"i64","offset":0,"value":9223372036854775807}`,
			`{"op":"set","type":"i64","offset":0,"value":"-9223372036854775808"}`,
			`{"op":"incrby","type":"i64","offset":0,"value":-1,"overflow":"fail"}`,
			`{"op":"get","type":"i64","offset":0}`,
		), want: `{"results":[0,9223372036854775807,null,-9223372036854775808],"results_text":["0","9223372036854775807",null,"-9223372036854775808"]}`},
		step{request: bitfield, body: ops(`{"op":"get","type":"u53","offset":1}`), want: `{"results":[0]}`},
		step{request: bitfield, body: ops(`{"op":"get","type":"u54","offset":1}`), want: `{"results":[0],"results_text":["0"]}`},
	)
}

func TestOneBadOpIsNamedAndNothingApplies(t *testing.T) {
	const write = `{"op":"set","type":"u8","offset":0,"value":1}`
	f := start(t)
	for op, want := range map[string]string{
		`{"op":"get","type":"u64","offset":0}`:                          "invalid_type at /ops/1/type",
		`{"op":"get","type":8,"offset":0}`:                              "invalid_value at /ops/1/type",
		`{"op":"get","type":"u8","offset":-1}`:                          "invalid_offset at /ops/1/offset",
		`{"op":"get","type":"u8","offset":9223372036854775801}`:         "invalid_offset at /ops/1/offset",
		`{"op":"get","type":"u8","offset":"#2305843009213693952"}`:      "invalid_offset at /ops/1/offset",
		`{"op":"get","type":"u8","offset":"#"}`:                         "invalid_offset at /ops/1/offset",
		`{"op":"get","type":"u8"}`:                                      "missing_field at /ops/1/offset",
		`{"op":"get","type":"u8","offset":0,"value":1}`:                 "unknown_field at /ops/1/value",
		`{"op":"set","type":"u8","offset":0}`:                           "missing_field at /ops/1/value",
		`{"op":"set","type":"u8","offset":0,"value":null}`:              "missing_field at /ops/1/value",
		`{"op":"set","type":"u8","offset":0,"value":5.5}`:               "invalid_value at /ops/1/value",
		`{"op":"set","type":"u8","offset":0,"value":1,"VALUE":2}`:       "repeated_field at /ops/1/value",
		`{"op":"set","type":"u8","offset":0,"value":1,"overflow":"no"}`: "invalid_overflow at /ops/1/overflow",
		`{"op":"overflow"}`:                                             "missing_field at /ops/1/overflow",
		`{"op":"decrby"}`:                                               "invalid_op at /ops/1/op",
		`{"type":"u8","offset":0}`:                                      "missing_field at /ops/1/op",
		`{"a/b~":1}`:                                                    "unknown_field at /ops/1/a~1b~0",
		`null`:                                                          "invalid_value at /ops/1",
		``:                                                              "invalid_json at /ops/1",
	} {
		f.play(t, step{request: bitfield, body: ops(write, op), status: 400, want: want})
	}
	f.play(t,
		step{request: bitfield, body: `{}`, status: 400, want: "missing_field at /ops"},
		step{request: bitfield, body: ops(write) + "\n{}", status: 400, want: "invalid_json at ", detail: "line 2, column 1"},
		step{request: bitfield + "_ro", body: ops(write), status: 400, want: "invalid_op at /ops/0/op"},
		absent("k"),
	)
}

func TestOpLimitIsExact(t *testing.T) {
	const op = `{"op":"overflow","overflow":"sat"}`
	start(t).play(t,
		step{request: bitfield, body: repeated(op, 100_000), want: `{"results":[]}`},
		step{request: bitfield, body: repeated(op, 100_001), status: 413, want: "too_large at /ops"},
	)
}

func TestConcurrentRequestsGetTheirOwnResults(t *testing.T) {
	f := start(t)
	var clients sync.WaitGroup
	for client := range 8 {
		clients.Go(func() {
			body := ops(fmt.Sprintf(`{"op":"incrby","type":"u16","offset":"#%d","value":%d}`, client, client+1))
			for i := range 20 {
				f.play(t, step{request: bitfield, body: body, want: fmt.Sprintf(`{"results":[%d]}`, (i+1)*(client+1))})
			}
		})
	}
	clients.Wait()
}

// BenchmarkBitfield reads, so that it measures decoding and replying and not the disk.
func BenchmarkBitfield(b *testing.B) {
	for _, n := range []int{1, 100} {
		b.Run(fmt.Sprint(n, "ops"), func(b *testing.B) {
			f := start(b)
			text := repeated(`{"op":"get","type":"u4","offset":"#123456"}`, n)
			body := strings.NewReader(text)
			req := httptest.NewRequest(http.MethodPost, "http://localhost/v1/keys/k/bitfield", body)
			w := httptest.NewRecorder()
			b.ReportAllocs()
			for b.Loop() {
				body.Reset(text)
				w.Body.Reset()
				f.router.ServeHTTP(w, req)
			}
			if want := `{"results":[0` + strings.Repeat(",0", n-1) + "]}\n"; w.Body.String() != want {
				b.Fatalf("got %s", w.Body)
			}
		})
	}
}
