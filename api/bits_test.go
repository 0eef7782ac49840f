package api_test

import (
	"strings"
	"testing"
)

func TestSingleBits(t *testing.T) {
	start(t).play(t,
		step{request: "GET /v1/keys/k/bits/7", want: `{"bit":0}`, wantHeader: headers{"Cache-Control": "no-store"}},
		step{request: "PUT /v1/keys/k/bits/7", body: `{"bit":1}`, want: `{"previous":0}`},
		step{request: "GET /v1/keys/k/bits/7", want: `{"bit":1}`},
		step{request: "PUT /v1/keys/k/bits/7", body: `{"bit":2}`, status: 400, want: "invalid_value at /bit", detail: "0 or 1"},
		step{request: "PUT /v1/keys/k/bits/7", body: `{}`, status: 400, want: "missing_field at /bit"},
		step{request: "PUT /v1/keys/k/bits/9223372036854775808", body: `{"bit":1}`, status: 400, want: "invalid_offset"},
		get("k", "\x01"),
		step{request: "PUT /v1/keys/k/bits/7", body: `{"BIT":"0"}`, want: `{"previous":1}`},
		get("k", "\x00"),
	)
}

func TestCountAndSearchTakeRanges(t *testing.T) {
	start(t).play(t,
		put("k", "foobar"), put("ones", "\xff\xff"),
		step{request: "GET /v1/keys/k/bitcount", want: `{"count":26}`},
		step{request: "GET /v1/keys/k/bitcount?start=&end=&unit=", want: `{"count":26}`},
		step{request: "GET /v1/keys/k/bitcount?end=0", want: `{"count":4}`},
		step{request: "GET /v1/keys/k/bitcount?start=-1", want: `{"count":4}`},
		step{request: "GET /v1/keys/k/bitcount?start=5&end=30&unit=BIT", want: `{"count":17}`},
		step{request: "GET /v1/keys/k/bitpos?bit=1&start=2", want: `{"position":17}`},
		step{request: "GET /v1/keys/k/bitpos?bit=1&start=3&unit=bit", want: `{"position":5}`},
		step{request: "GET /v1/keys/ones/bitpos?bit=0", want: `{"position":16}`},
		step{request: "GET /v1/keys/ones/bitpos?bit=0&end=-1", want: `{"position":-1}`},
		step{request: "GET /v1/keys/none/bitpos?bit=1", want: `{"position":-1}`},
		step{request: "GET /v1/keys/none/bitpos", status: 400, want: "missing_field", detail: `"bit"`},
		step{request: "GET /v1/keys/none/bitcount?unit=word", status: 400, want: "invalid_value", detail: "byte or bit"},
		step{request: "GET /v1/keys/none/bitcount?start=x", status: 400, want: "invalid_value", detail: "start"},
		step{request: "GET /v1/keys/none/bitcount?strat=1", status: 400, want: "unknown_field"},
		step{request: "GET /v1/keys/none/bitcount?end=1&END=2", status: 400, want: "repeated_field"},
		step{request: "GET /v1/keys/none/bitcount?start=1;end=2", status: 400, want: "invalid_request"},
	)
}

func TestBitOpStoresInTheRoutesKey(t *testing.T) {
	const bitop = "POST /v1/keys/out/bitop"
	start(t).play(t,
		put("a", "\x0f\xff"), put("b%2Fc", "\x3c"),
		step{request: bitop, body: `{"op":"AND","keys":["a","b/c"]}`, want: `{"length":2}`},
		step{request: bitop, body: `{"op":"nand","keys":["a"]}`, status: 400, want: "invalid_op at /op"},
		step{request: bitop, body: `{"op":"not","keys":["a","a"]}`, status: 400, want: "invalid_value at /keys", detail: `"not" takes exactly one`},
		step{request: bitop, body: `{"op":"diff","keys":["a"]}`, status: 400, want: "invalid_value at /keys", detail: "at least two"},
		step{request: bitop, body: `{"op":"or","keys":[]}`, status: 400, want: "invalid_value at /keys"},
		step{request: bitop, body: `{"op":"or"}`, status: 400, want: "missing_field at /keys"},
		step{request: bitop, body: `{"op":"or","keys":["a",""]}`, status: 400, want: "invalid_key at /keys/1"},
		step{request: bitop, body: `{"op":"or","keys":["a"` + strings.Repeat(`,"a"`, 1024) + `]}`, status: 413, want: "too_large at /keys"},
		get("out", "\x0c\x00"),
		step{request: bitop, body: `{"op":"or","keys":["a"` + strings.Repeat(`,"a"`, 1023) + `]}`, want: `{"length":2}`},
		get("out", "\x0f\xff"),
	)
}
