package api_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/store"
)

const (
	hour     = 3_600_000
	getFirst = `{"op":"get","type":"u8","offset":0}`
)

// wantTTL checks that key has nearly ms left, or no expiry if ms is 0.
func (f *fixture) wantTTL(t *testing.T, key string, ms int64) {
	t.Helper()
	name, err := store.ParseKey(key)
	stat := store.Stat{Key: name}
	if err == nil {
		err = f.store.Do(t.Context(), &stat)
	}
	if left := stat.Info.TTL; err != nil || !stat.Info.Exists || left > ms || left < ms-hour/2 {
		t.Errorf("%s is %+v (%v), want %d ms left", key, stat.Info, err, ms)
	}
}

func TestEveryJSONWriteTakesATimeToLive(t *testing.T) {
	f := start(t)
	f.play(t, put("source", "a"))
	// Each body writes the key k, and has %s for its ttl_ms.
	for _, c := range []struct{ request, body, want, pointer string }{
		{"POST /v1/keys/k/bitfield", `{"ops":[` + addOne + `],"ttl_ms":%s}`, `{"results":[1]}`, ""},
		{"POST /v1/keys/k/bitfield", `{"TTL_MS":"%s","ops":[` + addOne + `]}`, `{"results":[1]}`, ""},
		{"PUT /v1/keys/k/bits/9223372036854775807", `{"bit":1,"ttl_ms":%s}`, `{"previous":0}`, ""},
		{"POST /v1/keys/k/bitop", `{"op":"not","keys":["source"],"ttl_ms":%s}`, `{"length":1}`, ""},
		{"POST /v1/keys/k/positions", `{"bit":1,"positions":[4294967296],"ttl_ms":%s}`, `{"changed":1}`, ""},
		{"POST /v1/keys/k/claim", `{"ttl_ms":%s}`, `{"positions":[0]}`, ""},
		{"POST /v1/query", `{"expr":{"key":"source"},"store":"k","ttl_ms":%s}`, `{"count":3}`, ""},
		{"POST /v1/batch", `{"steps":[{"key":"source","ops":[]},{"key":"k","ops":[` + addOne + `],"ttl_ms":%s}]}`,
			`{"steps":[{"results":[]},{"results":[1]}]}`, "/steps/1"},
	} {
		for _, wrong := range []string{"0", "-1", "1.5", "1000000000000001"} {
			f.play(t, step{request: c.request, body: fmt.Sprintf(c.body, wrong), status: 400, want: "invalid_value at " + c.pointer + "/ttl_ms"})
		}
		f.play(t, absent("k"), step{request: c.request, body: fmt.Sprintf(c.body, "3600000"), want: c.want})
		f.wantTTL(t, "k", hour)
		f.play(t, step{request: "DELETE /v1/keys/k", status: 204})
	}
	f.wantTTL(t, "source", 0)
}

func TestRefusedWriteSetsNoExpiry(t *testing.T) {
	withTTL := func(body string) string { return strings.TrimSuffix(body, "}") + `,"ttl_ms":3600000}` }
	f := start(t)
	f.play(t,
		put("k", "\xff"),
		refuse("keys/k/bitfield", withTTL(`{"ops":[`+isOne+`]}`), 409, "check_failed at /ops/0"),
		refuse("keys/k/bitfield", withTTL(`{"ops":[`+addOne+`,`+isOne+`]}`), 409, "check_failed at /ops/1"),
		refuse("batch", `{"steps":[`+withTTL(`{"key":"k","ops":[`+addOne+`]}`)+`,{"key":"other","ops":[`+isOne+`]}]}`, 409, "check_failed at /steps/1/ops/0"),
		refuse("keys/k/claim", withTTL(`{"end":7}`), 409, "too_few_bits"),
		step{request: "PUT /v1/keys/k/bits/0", body: withTTL(`{"bit":0}`), header: headers{"If-None-Match": "*"}, status: 412, want: "precondition_failed"},
		refuse("keys/k/bitfield_ro", withTTL(`{"ops":[`+getFirst+`]}`), 400, "unknown_field at /ttl_ms"),
		refuse("query", withTTL(`{"expr":{"key":"k"}}`), 400, "missing_field at /store"),
		// The buffers of a request are reused, but its ttl_ms must not be.
		post("keys/k/bitfield", `{"ops":[`+getFirst+`]}`, `{"results":[255]}`),
	)
	f.wantTTL(t, "k", 0)
}

func TestOpsThatOnlyReadStillRenewTheExpiry(t *testing.T) {
	renew := step{request: "POST /v1/keys/k/bitfield", body: `{"ops":[` + getFirst + `],"ttl_ms":7200000}`, want: `{"results":[0]}`}
	f := start(t)
	f.play(t, renew, absent("k"), post("keys/k/bitfield", `{"ops":[`+addOne+`],"ttl_ms":3600000}`, `{"results":[1]}`))
	renew.header, renew.want = headers{"Idempotency-Key": "renew"}, `{"results":[1]}`
	f.play(t, renew, post("keys/k/bitfield", `{"ops":[`+addOne+`]}`, `{"results":[2]}`))
	f.wantTTL(t, "k", 2*hour)
	f.play(t, step{request: "DELETE /v1/keys/k/expiry", status: 204}, renew)
	f.wantTTL(t, "k", 0)
}
