package api_test

import (
	"strconv"
	"strings"
	"testing"
)

func under(key string, s step) step {
	s.header = headers{"Idempotency-Key": key}
	return s
}

func TestRepeatGetsTheFirstReplyAndAppliesNothing(t *testing.T) {
	f := start(t)
	steps := []step{
		refuse("keys/k/bitfield", `{"ops":[`+isOne+`,`+addOne+`]}`, 409, "check_failed at /ops/0"),
		post("keys/k/bitfield", `{"ops":[`+addOne+`]}`, `{"results":[1]}`),
		post("batch", `{"steps":[{"key":"k","ops":[`+addOne+`]}]}`, `{"steps":[{"results":[2]}]}`),
		post("keys/k/positions", `{"bit":1,"positions":[0]}`, `{"changed":1}`),
		{request: "PUT /v1/keys/k/bits/1", body: `{"bit":1}`, want: `{"previous":0}`},
		post("query", `{"expr":{"key":"k"},"store":"q","limit":1}`, `{"count":3,"positions":[0],"next":1}`),
		post("keys/q/bitop", `{"op":"not","keys":["k"]}`, `{"length":1}`),
		post("command", "APPEND k x", `{"result":2}`),
		post("command", "INCRBY n 5", `{"result":5}`),
		post("command", "MSETNX m 1", `{"result":1}`),
		post("command", "MOVE m 1", `{"result":1}`),
		post("command", `RESTORE q 0 "\x00\xc0\x01\n\x00&x\xe7\xb6\xd1\x01\x11\xfc" REPLACE`, `{"result":"OK"}`),
		{request: "PATCH /v1/keys/k?offset=2", body: "y", want: `{"length":3}`},
		{request: "PUT /v1/keys/k/expiry", body: `{"ttl_ms":100000}`, status: 204},
		{request: "DELETE /v1/keys/k", status: 204},
		put("k", strings.Repeat("large", 200_000)),
	}
	for i, s := range steps {
		s.wantHeader = headers{"Idempotency-Replayed": ""}
		f.play(t, under(strconv.Itoa(i), s))
	}
	f.play(t, post("command", "FLUSHALL", `{"result":"OK"}`), put("k", "\x01"))
	for i, s := range steps {
		s.wantHeader = headers{"Idempotency-Replayed": "true"}
		f.play(t, under(`"`+strconv.Itoa(i)+`"`, s))
	}
	f.play(t, get("k", "\x01"), absent("q"))
}

func TestIdempotencyKeyServesOneRequest(t *testing.T) {
	const add = `{"ops":[` + addOne + `]}`
	start(t).play(t,
		under("a", refuse("keys/k/bitfield", `{"ops":[{}]}`, 400, "missing_field at /ops/0/op")),
		under("a", post("keys/k/bitfield", add, `{"results":[1]}`)),
		under("a", refuse("keys/other/bitfield", add, 422, "idempotency_key_reused")),
		under("a", refuse("keys/k/bitfield", strings.Replace(add, ":1", ":2", 1), 422, "idempotency_key_reused")),
		under("a", post("keys/k/bitfield", `{"ops":[`+isOne+`]}`, `{"results":[1]}`)),
		under("", refuse("keys/k/bitfield", add, 400, "invalid_request")),
		under(strings.Repeat("x", 256), refuse("keys/k/bitfield", add, 400, "invalid_request")),
		under("b", refuse("command", "GETDEL k", 400, "invalid_request")),
		under("b", refuse("command", "GETEX k PXAT 1", 400, "invalid_request")),
		get("k", "\x01"), absent("other"),
	)
}
