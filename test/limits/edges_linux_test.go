package limits_test

import (
	"fmt"
	"io"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// This tests the manual's limits on HTTP requests. The limits on ops and on expressions
// are tested in the api package.
func TestHTTPLimitsServeTheirLastValueAndRefuseTheNext(t *testing.T) {
	s := startCapped(t, overloadPeak)
	s.OK("POST", "/v1/keys/k/positions", `{"bit":1,"ranges":[{"start":0,"end":2000000}]}`)
	// This client waits for "100 Continue" before it sends a body, so a refusal cannot race
	// with the sending.
	client := testkit.WrapClient(t, s.URL, &http.Client{Transport: &http.Transport{ExpectContinueTimeout: time.Minute}})
	type request struct {
		line, body string
		header     []string
	}
	inLine := func(line, body string) func(int) request {
		return func(n int) request { return request{line: fmt.Sprintf(line, n), body: body} }
	}
	inBody := func(line, body string) func(int) request {
		return func(n int) request { return request{line: line, body: fmt.Sprintf(body, n)} }
	}
	list := func(line, body, item string) func(int) request {
		return func(n int) request { return request{line: line, body: fmt.Sprintf(body, repeatJSON(item, n))} }
	}
	pad := func(line, body string) func(int) request {
		return func(n int) request { return request{line: line, body: padded(body, n)} }
	}
	const (
		put    = "PUT /v1/canvases/c"
		colors = `"palette":["#000000","#FFFFFF"]`
		sized  = `{"width":4096,"height":4096,`
		tiny   = `{"width":1,"height":1,"cooldown_ms":0,` + colors + `}`
		pixel  = `{"x":0,"y":0,"color":1`
		year   = 365 * 24 * 60 * 60 * 1000
	)
	for _, l := range []struct {
		name         string
		last, status int
		request      func(n int) request
	}{
		{"key", 32_000, 400, func(n int) request { return request{line: "PUT /v1/keys/" + strings.Repeat("%FF", n)} }},
		{"bit offset, past 2^63-1", 0, 400, func(n int) request {
			return request{line: fmt.Sprint("PUT /v1/keys/far/bits/", math.MaxInt64+uint64(n)), body: `{"bit":1}`}
		}},
		{"patched value", 1<<60 - 1, 413, inLine("PATCH /v1/keys/far?offset=%d", "x")},
		{"JSON body", 16 << 20, 413, pad("POST /v1/batch", `{"steps":[]}`)},
		{"command body", 16 << 20, 413, pad("POST /v1/command", "DBSIZE")},
		{"steps", 10_000, 413, list("POST /v1/batch", `{"steps":%s}`, `{"key":"k","ops":[]}`)},
		{"positions sent", 1e6, 413, list("POST /v1/keys/k/positions", `{"bit":1,"positions":%s}`, "1")},
		{"positions listed", 1e6, 413, inLine("GET /v1/keys/k/positions?limit=%d", "")},
		{"positions of a query", 1e6, 413, inBody("POST /v1/query", `{"expr":{"key":"k"},"limit":%d}`)},
		{"size of a query, past 2^63-1", 0, 400, func(n int) request {
			return request{line: "POST /v1/query", body: fmt.Sprintf(`{"expr":{"key":"k"},"size":%d}`, math.MaxInt64+uint64(n))}
		}},
		{"bits claimed", 100_000, 413, inBody("POST /v1/keys/claimed/claim", `{"count":%d}`)},
		{"fields", 1e6, 413, inLine("GET /v1/keys/k/fields?type=i64&count=%d", "")},
		{"keys listed", 1e6, 413, inLine("GET /v1/keys?limit=%d", "")},
		{"sources", 1024, 413, list("POST /v1/keys/out/bitop", `{"op":"or","keys":%s}`, `"none"`)},
		{"ttl_ms", 1e15, 400, inBody("PUT /v1/keys/k/expiry", `{"ttl_ms":%d}`)},
		{"Idempotency-Key", 255, 400, func(n int) request {
			return request{"PUT /v1/keys/k/bits/0", `{"bit":1}`, []string{"Idempotency-Key", strings.Repeat("x", n)}}
		}},
		{"headers in 16 KiB", 1, 431, func(n int) request {
			return request{"GET /v1/keys", "", []string{"Cookie", strings.Repeat("x", n<<14-256)}}
		}},
		{"target in 160 KiB", 1, 431, func(n int) request {
			return request{line: "GET /v1/keys?prefix=" + strings.Repeat("x", n*160<<10-1024)}
		}},
		{"header fields", 256, 413, func(n int) request { // The client adds three of its own.
			return request{"GET /v1/keys", "", slices.Repeat([]string{"X-Field", "x"}, n-3)}
		}},
		{"width", 4096, 400, inBody(put, `{"width":%d,"height":1,"cooldown_ms":0,`+colors+`}`)},
		{"height", 4096, 400, inBody(put, `{"width":4096,"height":%d,"cooldown_ms":0,`+colors+`}`)},
		{"cooldown_ms", year, 400, inBody(put, sized+colors+`,"cooldown_ms":%d}`)},
		{"history_ms", 10 * year, 400, inBody(put, sized+colors+`,"cooldown_ms":0,"history_ms":%d}`)},
		{"visitors_per_address", 1e6, 400, inBody(put, sized+colors+`,"cooldown_ms":0,"visitors_per_address":%d}`)},
		{"palette", 256, 400, list(put, sized+`"cooldown_ms":0,"palette":%s}`, `"#000000"`)},
		{"placement", 16 << 10, 413, pad("POST /v1/canvases/c/pixels", pixel+"}")},
		{"visitor's name", 32, 400, func(n int) request {
			return request{line: "POST /v1/canvases/c/pixels", body: pixel + `,"name":"` + strings.Repeat("é", n) + `"}`}
		}},
		{"canvas's name", 64, 400, func(n int) request { return request{line: "PUT /v1/canvases/" + strings.Repeat("n", n), body: tiny} }},
	} {
		for i, want := range []string{"2", fmt.Sprint(l.status)} {
			r := l.request(l.last + i)
			method, path, _ := strings.Cut(r.line, " ")
			if reply := client.Do(method, path, r.body, append(r.header, "Expect", "100-continue")...); !strings.HasPrefix(fmt.Sprint(reply.Status), want) {
				t.Errorf("%s of %d: status %d: %.200s", l.name, l.last+i, reply.Status, reply.Body)
			}
		}
	}
	s.OK("PUT", "/v1/canvases/c/image.png", string(s.OK("GET", "/v1/canvases/c/image.png", "").Body))
}

type zeroStream struct{}

func (zeroStream) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

func TestLongestValueIsStreamedAndOneMoreByteRefused(t *testing.T) {
	const longest = 512 << 20
	s := startCapped(t, 64<<20)
	for i, want := range []int{http.StatusCreated, http.StatusRequestEntityTooLarge} {
		// The request does not declare its length, so the server has to count the bytes.
		req, err := http.NewRequestWithContext(t.Context(), "PUT", s.URL+"/v1/keys/k", io.LimitReader(zeroStream{}, longest+int64(i)))
		testkit.Must(t, err)
		if reply, err := testkit.Send(http.DefaultClient, req); err != nil || reply.Status != want {
			t.Fatalf("status %d (%v), want %d", reply.Status, err, want)
		}
	}
	w := wire.Dial(t, s.RESPAddr)
	const set = "*3\r\n$3\r\nSET\r\n$1\r\nr\r\n$%d\r\n"
	_, err := io.Copy(w, io.MultiReader(strings.NewReader(fmt.Sprintf(set, longest)), io.LimitReader(zeroStream{}, longest)))
	testkit.Must(t, err)
	replies, err := w.Exchange("\r\nSTRLEN k\r\nSTRLEN r\r\n"+fmt.Sprintf(set, longest+1), 4)
	if got := fmt.Sprint(replies); err != nil || !strings.HasPrefix(got, "[+OK\r\n :536870912\r\n :536870912\r\n -ERR") {
		t.Errorf("got %q (%v)", got, err)
	}
}

// This tests those of the manual's limits on the Redis port that one client can reach.
func TestRedisLimitsServeTheirLastValueAndRefuseTheNext(t *testing.T) {
	s := startCapped(t, overloadPeak)
	long := func(args ...string) func(int) (string, int) {
		return func(n int) (string, int) { return wire.Multibulk(append(args, strings.Repeat("x", n))...), 1 }
	}
	many := func(command, item string) func(int) (string, int) {
		return func(n int) (string, int) {
			return wire.Multibulk(strings.Fields(command + strings.Repeat(item, n))...), 1
		}
	}
	for _, l := range []struct {
		name    string
		last    int
		request func(n int) (text string, replies int)
	}{
		{"key", 32_000, long("GET")},
		{"pattern", 128_000, long("KEYS")},
		{"client's name", 1024, long("CLIENT", "SETNAME")},
		{"arguments", 1<<20 - 1, many("EXISTS", " k")},
		{"operations that read", (1<<20 - 2) / 3, many("BITFIELD k", " GET u1 0")},
		{"operations that write", (1<<20 - 2) / 4, func(n int) (string, int) {
			args := []string{"BITFIELD", "scattered"}
			for i := range int64(n) {
				args = append(args, "INCRBY", "i64", fmt.Sprint(i*0x9e3779b1%(1<<32)), "1234567")
			}
			return wire.Multibulk(args...), 1
		}},
		{"sources", 4096, many("BITOP OR out", " k")},
		{"command in 64 KiB", 256, func(n int) (string, int) { return long("ECHO")(n<<16 - 256) }},
		{"inline command", 64 << 10, func(n int) (string, int) { return padded("PING", n) + "\r\n", 1 }},
		{"transaction", 100_000, func(n int) (string, int) { return "MULTI\r\n" + strings.Repeat("STRLEN k\r\n", n) + "EXEC\r\n", n + 2 }},
		{"transaction in 64 KiB", 512, func(n int) (string, int) {
			return "MULTI\r\n" + strings.Repeat(wire.Multibulk("ECHO", strings.Repeat("x", n<<14-1024)), 4) + "EXEC\r\n", 6
		}},
		{"watched keys", 65_536, func(n int) (string, int) {
			args := []string{"WATCH"}
			for i := range n {
				args = append(args, fmt.Sprint(i))
			}
			return wire.Multibulk(args...), 1
		}},
	} {
		for i, wantRefusal := range []bool{false, true} {
			w := wire.Dial(t, s.RESPAddr)
			replies, err := w.Exchange(l.request(l.last + i))
			// Some refusals close the connection while the command is being sent.
			if refused := err != nil || replies[len(replies)-1].Head[0] == '-'; refused != wantRefusal {
				t.Errorf("%s of %d: got %.100q (%v)", l.name, l.last+i, fmt.Sprint(replies[max(len(replies)-1, 0):]), err)
			}
			w.Close()
		}
	}
	smallWrite(s)
}
