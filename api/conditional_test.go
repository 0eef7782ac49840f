package api_test

import (
	"net/http"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

const increment = `{"ops":[{"op":"incrby","type":"u8","offset":0,"value":1}]}`

// writesOfK has a request for each route that writes one key, with its reply if k is "a".
var writesOfK = []step{
	{request: "POST /v1/keys/k/bitfield", body: increment, want: `{"results":[98]}`},
	{request: "PUT /v1/keys/k/bits/0", body: `{"bit":1}`, want: `{"previous":0}`},
	{request: "POST /v1/keys/k/positions", body: `{"bit":1,"positions":[0]}`, want: `{"changed":1}`},
	{request: "POST /v1/keys/k/bitop", body: `{"op":"not","keys":["k"]}`, want: `{"length":1}`},
	{request: "POST /v1/query", body: `{"expr":{"key":"missing"},"store":"k"}`, want: `{"count":0,"missing":["missing"]}`},
	{request: "PUT /v1/keys/k/expiry", body: `{"ttl_ms":3600000}`, status: 204},
	{request: "DELETE /v1/keys/k/expiry", status: 204},
	{request: "PUT /v1/keys/k", body: "b", status: 204},
	{request: "PATCH /v1/keys/k?offset=0", body: "b", want: `{"length":1}`},
	{request: "DELETE /v1/keys/k", status: 204},
}

func (s step) with(h headers) step {
	s.header = h
	return s
}

func (s step) failing(h headers) step {
	return step{request: s.request, body: s.body, header: h, status: 412, want: "precondition_failed"}
}

// twoVersions sets k twice, the second time to "a", and returns the two ETags.
func (f *fixture) twoVersions(t *testing.T) (stale, current string) {
	t.Helper()
	_, first, _ := f.send(t, step{request: "PUT /v1/keys/k", body: "z"})
	_, second, _ := f.send(t, step{request: "PUT /v1/keys/k", body: "a"})
	return first.Get("ETag"), second.Get("ETag")
}

func TestEveryWriteOfOneKeyHonoursConditions(t *testing.T) {
	t.Parallel()
	f := start(t)
	for _, write := range writesOfK {
		stale, current := f.twoVersions(t)
		writes := f.store.Stats().Writes
		f.play(t,
			write.failing(headers{"If-Match": stale}),
			write.failing(headers{"If-Match": `"stale"`}),
			write.failing(headers{"If-None-Match": "*"}),
			write.failing(headers{"If-None-Match": stale + ", " + current}),
			write.failing(headers{"If-Match": "*", "If-None-Match": current}),
		)
		if f.store.Stats().Writes != writes {
			t.Errorf("%s wrote though it was refused", write.request)
		}
		f.play(t, write.with(headers{"If-Match": stale + ", " + current, "If-None-Match": stale}))
	}
	f.play(t,
		writesOfK[0].failing(headers{"If-Match": "*"}),
		step{request: "POST /v1/keys/k/bitfield", body: increment, header: headers{"If-None-Match": "*"}, want: `{"results":[1]}`},
	)
}

func TestReadsOfOneKeyHonourIfMatch(t *testing.T) {
	t.Parallel()
	f := start(t)
	stale, current := f.twoVersions(t)
	for _, read := range []step{
		{request: "POST /v1/keys/k/bitfield_ro", body: `{"ops":[{"op":"get","type":"u8","offset":0}]}`},
		{request: "GET /v1/keys/k/bits/0"},
		{request: "GET /v1/keys/k/bitcount"},
		{request: "GET /v1/keys/k/bitpos?bit=1"},
		{request: "GET /v1/keys/k/positions"},
		{request: "GET /v1/keys/k/fields?type=u8"},
		{request: "GET /v1/keys/k/stats?type=u8"},
		{request: "GET /v1/keys/k/info"},
	} {
		f.play(t, read.failing(headers{"If-Match": stale}))
		if status, _, body := f.send(t, read.with(headers{"If-Match": current})); status != http.StatusOK {
			t.Errorf("%s got %d %s", read.request, status, body)
		}
	}
}

func TestRoutesWithoutOneKeyRefuseConditions(t *testing.T) {
	t.Parallel()
	f := start(t)
	for _, name := range []string{"If-Match", "If-None-Match"} {
		for request, body := range map[string]string{
			"POST /v1/command": "SET k v",
			"POST /v1/batch":   `{"steps":[{"key":"k","ops":[{"op":"set","type":"u8","offset":0,"value":1}]}]}`,
			"POST /v1/query":   `{"expr":{"key":"k"}}`,
		} {
			f.play(t, step{request: request, body: body, header: headers{name: "*"}, status: 400, want: "invalid_request", detail: name})
		}
	}
	f.play(t,
		step{request: "GET /v1/keys", header: headers{"If-Match": "*"}, status: 400, want: "invalid_request"},
		step{request: "GET /v1/keys", header: headers{"If-None-Match": "*"}, want: `{"keys":[]}`},
	)
}

func TestRepeatOfAConditionalWriteGetsItsFirstReply(t *testing.T) {
	t.Parallel()
	f := start(t)
	_, current := f.twoVersions(t)
	write := writesOfK[0].with(headers{"If-Match": current, "Idempotency-Key": "once"})
	f.play(t, write, write, get("k", "b"))
}

func TestOneOfManyWritersWithTheSameETagWins(t *testing.T) {
	t.Parallel()
	f := start(t)
	client := testkit.NewClient(t, f.url)
	for range 10 {
		_, current := f.twoVersions(t)
		var won atomic.Int64
		var writers sync.WaitGroup
		for range 16 {
			writers.Go(func() {
				switch reply, err := client.Try(http.MethodPost, "/v1/keys/k/bitfield", increment, "If-Match", current); reply.Status {
				case http.StatusOK:
					won.Add(1)
				case http.StatusPreconditionFailed:
				default:
					t.Errorf("got %d, %v", reply.Status, err)
				}
			})
		}
		writers.Wait()
		if won.Load() != 1 {
			t.Fatalf("%d writers won", won.Load())
		}
	}
}
