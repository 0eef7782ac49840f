package api_test

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func noise(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

func TestValuesKeepTheirBytes(t *testing.T) {
	const value = "\xef\xbb\xbf<html>\r\n"
	large := string(noise(3<<20 + 1))
	start(t).play(t,
		absent("k"),
		step{request: "HEAD /v1/keys/k", status: 404},
		put("k", ""), get("k", ""),
		step{request: "PUT /v1/keys/k", body: value, status: 204},
		step{request: "GET /v1/keys/k", want: value, wantHeader: headers{
			"Content-Type": "application/octet-stream", "X-Content-Type-Options": "nosniff", "Cache-Control": "private, no-cache",
		}},
		step{request: "HEAD /v1/keys/k", wantHeader: headers{"Content-Length": "11"}},
		step{request: "PATCH /v1/keys/k?offset=12", body: "!", want: `{"length":13}`},
		step{request: "PATCH /v1/keys/k", body: "!", status: 400, want: "missing_field"},
		step{request: "PATCH /v1/keys/k?offset=-1", body: "!", status: 400, want: "invalid_value"},
		step{request: "PATCH /v1/keys/k?offset=1152921504606846976", body: "!", status: 413, want: "too_large"},
		step{request: "PATCH /v1/keys/k?offset=9223372036854775807", body: "!", status: 413, want: "too_large"},
		step{request: "PUT /v1/keys/k?offset=1", body: "!", status: 400, want: "invalid_request", detail: "PATCH"},
		step{request: "PUT /v1/keys/k", body: "!", header: headers{"Content-Range": "bytes 0-0/13"}, status: 400, want: "invalid_request"},
		step{request: "PUT /v1/keys/k", body: "!", header: headers{"Content-Encoding": "br"}, status: 415, want: "unsupported_encoding"},
		get("k", value+"\x00!"),
		step{request: "PATCH /v1/keys/k?offset=536870911", body: "!", want: `{"length":536870912}`},
		step{request: "DELETE /v1/keys/k", status: 204},
		step{request: "DELETE /v1/keys/k", status: 404, want: "key_not_found"},
		put("large", large), get("large", large),
		step{request: "GET /v1/keys/large", header: headers{"Range": "bytes=65535-200000"}, status: 206, want: large[65535:200001]},
	)
}

func TestRanges(t *testing.T) {
	f := start(t)
	tag := f.play(t, put("k", "foobar")).Get("ETag")
	for _, c := range []struct {
		span, ifRange string
		status        int
		want, sent    string
	}{
		{"bytes=1-2", "", 206, "oo", "bytes 1-2/6"},
		{"bytes=3-", tag, 206, "bar", "bytes 3-5/6"},
		{"bytes=-2", "", 206, "ar", "bytes 4-5/6"},
		{"bytes=-20", "", 206, "foobar", "bytes 0-5/6"},
		{"bytes=5-99999999999999999999", "", 206, "r", "bytes 5-5/6"},
		{"bytes=6-", "", 416, "range_not_satisfiable", "bytes */6"},
		{"bytes=-0", "", 416, "range_not_satisfiable", "bytes */6"},
		{"bytes=3-", `"stale"`, 200, "foobar", ""},
		{"bytes=0-1,3-4", "", 200, "foobar", ""},
		{"bytes=2-1", "", 200, "foobar", ""},
		{"bits=0-1", "", 200, "foobar", ""},
	} {
		f.play(t, step{
			request: "GET /v1/keys/k", header: headers{"Range": c.span, "If-Range": c.ifRange},
			status: c.status, want: c.want, wantHeader: headers{"Content-Range": c.sent},
		})
	}
}

func TestConditionsFollowEveryWrite(t *testing.T) {
	f := start(t)
	refused := func(request, name, value string) step {
		return step{request: request, body: "x", header: headers{name: value}, status: 412, want: "precondition_failed"}
	}
	old := f.play(t,
		refused("PUT /v1/keys/k", "If-Match", "*"),
		step{request: "PUT /v1/keys/k", body: "a", header: headers{"If-None-Match": "*"}, status: 201},
	).Get("ETag")
	current := f.play(t,
		put("other", "b"),
		step{request: "GET /v1/keys/k", header: headers{"If-None-Match": `"x", W/` + old}, status: 304},
		step{request: "PUT /v1/keys/k/bits/6", body: `{"bit":1}`, want: `{"previous":0}`},
		refused("PUT /v1/keys/k", "If-None-Match", "*"),
		refused("PUT /v1/keys/k", "If-Match", "junk"),
		refused("PUT /v1/keys/k", "If-Match", old),
		refused("PATCH /v1/keys/k?offset=0", "If-Match", old),
		refused("DELETE /v1/keys/k", "If-Match", old),
		refused("GET /v1/keys/k", "If-Match", old),
		step{request: "GET /v1/keys/k", header: headers{"If-None-Match": old}, want: "c"},
	).Get("ETag")
	f.play(t,
		refused("PUT /v1/keys/k", "If-Match", "W/"+current),
		step{request: "DELETE /v1/keys/k", header: headers{"If-Match": old + ", " + current}, status: 204},
	)
}

// beginPut sends only the head of a PUT to k, and returns the connection and a
// function that reads the next reply's status.
func (f *fixture) beginPut(t *testing.T, length int, header string) (*net.TCPConn, func() int) {
	t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(f.url, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_, _ = fmt.Fprintf(conn, "PUT /v1/keys/k HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n%s\r\n", length, header)
	replies := bufio.NewReader(conn)
	return conn.(*net.TCPConn), func() int {
		resp, err := http.ReadResponse(replies, nil)
		if err != nil {
			t.Fatal(err)
		}
		_ = resp.Body.Close()
		return resp.StatusCode
	}
}

func TestFailedUploadLeavesTheValue(t *testing.T) {
	f := start(t)
	tag := f.play(t, put("k", "old")).Get("ETag")

	if _, status := f.beginPut(t, 512<<20+1, ""); status() != 413 {
		t.Error("an oversized upload was not refused on its header")
	}

	conn, status := f.beginPut(t, 10, "")
	_, _ = io.WriteString(conn, "short")
	_ = conn.CloseWrite()
	if got := status(); got != 400 {
		t.Errorf("a cut upload got %d", got)
	}
	f.play(t, get("k", "old"))

	conn, status = f.beginPut(t, 4, "Expect: 100-continue\r\nIf-Match: "+tag+"\r\n")
	if got := status(); got != 100 {
		t.Fatalf("got %d, want 100", got)
	}
	f.play(t, step{request: "PUT /v1/keys/k", body: "rival", status: 204})
	_, _ = io.WriteString(conn, "late")
	if got := status(); got != 412 {
		t.Errorf("an upload that was overtaken got %d", got)
	}
	f.play(t, get("k", "rival"))
}

func TestDamageNeverPassesForAWholeValue(t *testing.T) {
	const damaged = 500_000
	dir, value := t.TempDir(), noise(1<<20)
	f := startIn(t, dir)
	f.play(t, put("k", string(value)))
	if err := f.store.Close(); err != nil {
		t.Fatal(err)
	}
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		return os.WriteFile(path, bytes.ReplaceAll(data, value[damaged:damaged+8], []byte("damaged!")), 0o600)
	})
	if err != nil {
		t.Fatal(err)
	}

	f = startIn(t, dir)
	f.play(t, step{request: "GET /v1/keys/k", header: headers{"Range": fmt.Sprintf("bytes=%d-", damaged)}, status: 500, want: "corrupt"})
	for name, send := range map[string]func() (*http.Response, error){
		"download": func() (*http.Response, error) { return http.Get(f.url + "/v1/keys/k") },
		"ids":      func() (*http.Response, error) { return http.Get(f.url + "/v1/keys/k/ids") },
		"command":  func() (*http.Response, error) { return http.Post(f.url+"/v1/command", "", strings.NewReader("GET k")) },
	} {
		resp, err := send()
		if err != nil {
			t.Fatal(err)
		}
		if body, err := io.ReadAll(resp.Body); err == nil {
			t.Errorf("%s: %d bytes arrived with status %d and no error", name, len(body), resp.StatusCode)
		}
		_ = resp.Body.Close()
	}
}
