package api_test

import (
	"bytes"
	"compress/gzip"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/admission"
)

func TestOpsNeedNoWrapping(t *testing.T) {
	const (
		bitfield, batch = "POST /v1/keys/k/bitfield", "POST /v1/batch"
		add             = `"op":"incrby","type":"u8","offset":0,"value":1`
		isZero          = `"op":"check","type":"u8","offset":0,"is":"eq","value":0`
	)
	failsAt := func(request, body, pointer string) step {
		return step{request: request, body: body, status: 409, want: "check_failed at " + pointer}
	}
	start(t).play(t,
		step{request: bitfield, body: `{` + add + `}`, want: `{"results":[1]}`},
		step{request: bitfield, body: `[{` + add + `},{` + add + `}]`, want: `{"results":[2,3]}`},
		step{request: bitfield, body: `{"ops":{` + add + `}}`, want: `{"results":[4]}`},
		step{request: bitfield, body: `{"ttl_ms":9000000,` + add + `}`, want: `{"results":[5]}`},
		script("PERSIST k", "1"),
		step{request: bitfield + "_ro", body: `{"Type":"u8","offset":0,"op":"get"}`, want: `{"results":[5]}`},
		step{request: batch, body: `[{"key":"k","ops":[{` + add + `}]},{"key":"j",` + add + `}]`, want: `{"steps":[{"results":[6]},{"results":[1]}]}`},
		step{request: batch, body: `{"ops":[{` + add + `}],"key":"k"}`, want: `{"steps":[{"results":[7]}]}`},

		// A pointer fits the body as it was sent.
		failsAt(bitfield, `{`+isZero+`}`, ""),
		failsAt(bitfield, `[{`+add+`},{`+isZero+`}]`, "/1"),
		failsAt(bitfield, `{"ops":{`+isZero+`}}`, "/ops"),
		failsAt(bitfield, `{"ops":[{`+isZero+`}]}`, "/ops/0"),
		failsAt(batch, `[{"key":"k","ops":[{`+isZero+`}]}]`, "/0/ops/0"),
		failsAt(batch, `{"steps":{"key":"k",`+isZero+`}}`, "/steps"),
		step{request: bitfield, body: `[{"op":"get","type":"u64"}]`, status: 400, want: "invalid_type at /0/type"},
		step{request: bitfield, body: `{"op":"get","type":"u8"}`, status: 400, want: "missing_field at /offset"},
		step{request: bitfield, body: `{` + add + `,"ops":[]}`, status: 400, want: "invalid_value at /ops"},
		step{request: bitfield + "_ro", body: `{` + add + `}`, status: 400, want: "invalid_op at /op"},
		step{request: batch, body: `[{` + add + `}]`, status: 400, want: "missing_field at /0/key"},
		get("k", "\x07"),
	)
}

func TestBitsAndPositionsInEveryForm(t *testing.T) {
	const positions = "POST /v1/keys/k/positions"
	changes := func(body, n string) step { return step{request: positions, body: body, want: `{"changed":` + n + "}"} }
	refused := func(body, want, detail string) step {
		return step{request: positions, body: body, status: 400, want: want, detail: detail}
	}
	start(t).play(t,
		changes(`[1,2,"3"]`, "3"), changes(`{"positions":[4]}`, "1"), changes(`{"bit":true,"positions":5}`, "1"), get("k", "\x7c"),
		changes(`{"bit":false,"ranges":[[1,2],{"start":5,"end":5}]}`, "3"), get("k", "\x18"),
		changes(`{"ranges":{"start":6,"end":7}}`, "2"), get("k", "\x1b"),
		refused(`{}`, "missing_field at /positions", ""),
		refused(`[[1,5]]`, "invalid_value at /0", `"ranges"`),
		refused(`{"ranges":[1,5]}`, "invalid_value at /ranges/0", "start and end"),
		refused(`{"ranges":[[1]]}`, "invalid_value at /ranges/0", "two numbers"),
		refused(`{"ranges":[[1,2,3]]}`, "invalid_value at /ranges/0/2", "two numbers"),
		refused(`{"ranges":[[2,1]]}`, "invalid_value at /ranges/0/1", "at least"),
		refused(`{"bit":"yes","positions":[0]}`, "invalid_value at /bit", "true or false"),

		step{request: "PUT /v1/keys/k/bits/0", body: `{"bit":true}`, want: `{"previous":0}`},
		step{request: "PUT /v1/keys/k/bits/1", body: "1\n", want: `{"previous":0}`},
		step{request: "PUT /v1/keys/k/bits/7", body: `false`, want: `{"previous":1}`},
		step{request: "POST /v1/keys/k/bitfield", body: `{"op":"set","type":"u1","offset":2,"value":true}`, want: `{"results":[0]}`},
		step{request: "POST /v1/keys/k/bitfield", body: `{"op":"set","type":"u8","offset":0,"value":true}`, status: 400, want: "invalid_value at /value"},
		get("k", "\xfa"),
		step{request: "GET /v1/keys/k/bitpos?bit=False", want: `{"position":5}`},
		step{request: "GET /v1/keys/k/bitpos?bit=true&reverse=1", want: `{"position":6}`},
		step{request: "POST /v1/keys/n/bitop", body: `{"op":"not","keys":"k"}`, want: `{"length":1}`}, get("n", "\x05"),
	)
}

func gzipped(text string, level int) string {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, level)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.String()
}

// zipped returns s with its body as gzip.
func zipped(s step) step {
	s.body, s.header = gzipped(s.body, gzip.BestSpeed), headers{"Content-Encoding": "gzip"}
	return s
}

func TestEveryKindOfBodyMayBeGzip(t *testing.T) {
	file, large := gzipped("raw", gzip.BestSpeed), string(noise(600_000))
	declared := headers{"Content-Encoding": "gzip"}
	start(t).play(t,
		zipped(step{request: "POST /v1/keys/k/positions", body: `{"bit":1,"positions":[7]}`, want: `{"changed":1}`}),
		zipped(step{request: "PATCH /v1/keys/k?offset=1", body: "b", want: `{"length":2}`}),
		zipped(script("APPEND k c", "3")), get("k", "\x01bc"),
		zipped(put("large", large)), get("large", large),
		zipped(step{request: "PUT /v1/keys/ids/ids", body: gzipped("1\n2\n", gzip.BestSpeed), want: `{"count":2}`}),
		step{request: "POST /v1/keys/slots/claim", header: declared, want: `{"positions":[0]}`},

		// Without the header, bytes are bytes, and text is refused for what it is.
		put("file", file), get("file", file),
		step{request: "POST /v1/batch", body: file, status: 400, want: "invalid_json at ", detail: "Content-Encoding: gzip"},
		step{request: "POST /v1/command", body: file, status: 400, want: "invalid_request", detail: "Content-Encoding: gzip"},

		step{request: "PUT /v1/keys/k", header: declared, status: 400, want: "invalid_value", detail: "not gzip"},
		step{request: "PUT /v1/keys/k/ids", header: declared, body: "1\n2\n", status: 400, want: "invalid_value", detail: "not gzip"},
		step{request: "PUT /v1/keys/k", header: declared, body: file[:len(file)-1], status: 400, want: "invalid_value", detail: "cut short"},
		step{request: "PUT /v1/keys/k", header: declared, body: file[:len(file)-1] + "!", status: 400, want: "invalid_value", detail: "damaged"},
		get("k", "\x01bc"),
	)
}

func TestLimitsHoldForWhatGzipExpandsTo(t *testing.T) {
	start(t).play(t,
		zipped(step{request: "POST /v1/command", body: "SET k v" + strings.Repeat(" ", admission.MaxBody), status: 413, want: "too_large"}),
		zipped(step{request: "PATCH /v1/keys/k?offset=1152921504606846876", body: strings.Repeat("a", 101), status: 413, want: "too_large"}),
		absent("k"),
	)
}

func TestAnIdempotencyKeyIdentifiesAGzipBodyByItsContent(t *testing.T) {
	under := func(key string, s step, body, coding, replayed string) step {
		s.body, s.header = body, headers{"Idempotency-Key": key, "Content-Encoding": coding}
		s.wantHeader = headers{"Idempotency-Replayed": replayed}
		return s
	}
	reused := func(s step) step { return step{request: s.request, status: 422, want: "idempotency_key_reused"} }
	add, create, file := script("", "1"), put("k", ""), gzipped("v", gzip.BestSpeed)
	start(t).play(t,
		under("a", add, gzipped("INCR n", gzip.BestSpeed), "gzip", ""),
		under("a", add, gzipped("INCR n", gzip.BestCompression), "gzip", "true"),
		under("a", add, "INCR n", "", "true"),
		under("a", reused(add), gzipped("INCR m", gzip.BestSpeed), "gzip", ""),
		under("b", create, file, "gzip", ""),
		under("b", reused(create), file, "", ""),
		get("n", "1"), get("k", "v"),
	)
}
