package api_test

import (
	"fmt"
	"testing"
)

func TestClaimSetsTheFirstClearBitsOrNone(t *testing.T) {
	start(t).play(t,
		refuse("keys/k/claim", `{"count":3,"end":1}`, 409, "too_few_bits"),
		absent("k"),
		post("keys/k/claim", "", `{"positions":[0]}`),
		post("keys/k/claim", " \r\n", `{"positions":[1]}`),
		setBit("k", 3),
		post("keys/k/claim", `{"Count":"2","start":null}`, `{"positions":[2,4]}`),
		step{request: "POST /v1/keys/k/claim", body: `{"count":4,"end":7}`, status: 409, want: "too_few_bits", detail: "3"},
		refuse("keys/k/claim", `{"end":0}`, 409, "too_few_bits"),
		post("keys/k/claim", `{"count":2,"start":6,"end":7}`, `{"positions":[6,7]}`),
		get("k", "\xfb"),
	)
}

func TestClaimReachesWideBits(t *testing.T) {
	f := start(t)
	for _, bit := range edges {
		f.play(t, post("keys/k/claim", fmt.Sprintf(`{"start":"%d"}`, bit), "{"+onlyPosition(bit)+"}"))
	}
	f.play(t,
		post("keys/k/claim", `{"start":9007199254740990,"count":2}`,
			`{"positions":[9007199254740990,9007199254740994],"positions_text":["9007199254740990","9007199254740994"]}`),
		refuse("keys/k/claim", `{"start":9223372036854775805,"count":2}`, 409, "too_few_bits"),
		read("k/bitcount", `{"count":9}`),
	)
}

func TestWrongClaimIsRefused(t *testing.T) {
	start(t).play(t,
		refuse("keys/k/claim", `{"count":0}`, 400, "invalid_value at /count"),
		refuse("keys/k/claim", `{"count":100001}`, 413, "too_large at /count"),
		refuse("keys/k/claim", `{"start":-1}`, 400, "invalid_offset at /start"),
		refuse("keys/k/claim", `{"end":9223372036854775808}`, 400, "invalid_offset at /end"),
		refuse("keys/k/claim", `{"start":5,"end":4}`, 400, "invalid_value at /end"),
		refuse("keys/k/claim", `{"limit":1}`, 400, "unknown_field at /limit"),
		refuse("keys/k/claim?count=2", "", 400, "invalid_request"),
		absent("k"),
	)
}

func TestClaimHonoursIdempotencyKeysAndConditions(t *testing.T) {
	claim := func(header headers, status int, want string) step {
		return step{request: "POST /v1/keys/k/claim", body: `{"end":1}`, header: header, status: status, want: want}
	}
	first, second := headers{"Idempotency-Key": "first"}, headers{"Idempotency-Key": "second"}
	f := start(t)
	f.play(t, claim(first, 200, `{"positions":[0]}`), claim(first, 200, `{"positions":[0]}`))
	unchanged := headers{"If-Match": f.play(t, get("k", "\x80")).Get("ETag")}
	f.play(t,
		claim(headers{"If-None-Match": "*"}, 412, "precondition_failed"),
		claim(unchanged, 200, `{"positions":[1]}`),
		claim(unchanged, 412, "precondition_failed"),
		// A claim that found too few bits is not remembered, so the same request may succeed later.
		claim(second, 409, "too_few_bits"),
		post("command", "SETBIT k 1 0", `{"result":1}`),
		claim(second, 200, `{"positions":[1]}`),
	)
}
