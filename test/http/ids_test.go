package http_test

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

func wantIDsReply(t *testing.T, got testkit.Reply, status int, parts ...string) {
	t.Helper()
	if got.Status != status {
		t.Errorf("got %d %.200s, want %d", got.Status, got.Body, status)
	}
	check.Contains(t, string(got.Body), parts...)
}

func wantIDs(t *testing.T, s *testkit.Server, key, want string) {
	t.Helper()
	if got := string(s.OK(http.MethodGet, "/v1/keys/"+key+"/ids", "").Body); got != want {
		t.Errorf("%s has the ids %.100q, want %.100q", key, got, want)
	}
}

func TestIDs(t *testing.T) {
	t.Parallel()
	s := testkit.Start(t)

	t.Run("PUT replaces and POST adds", func(t *testing.T) {
		const path = "/v1/keys/set/ids"
		wantIDsReply(t, s.Do(http.MethodPost, path, "9\n5\n9\n"), 200, `{"count":2}`)
		wantIDsReply(t, s.Do(http.MethodPost, path, `[9223372036854775807, "5"]`), 200, `{"count":3}`)
		wantIDs(t, s, "set", "5\n9\n9223372036854775807\n")
		wantIDsReply(t, s.Do(http.MethodPut, path+"?format=CSV&column=B", "a;b\n1;2\n"), 200, `{"count":1}`)
		wantIDsReply(t, s.Do(http.MethodGet, "/v1/keys/set/bits/2", ""), 200, `{"bit":1}`)
		wantIDsReply(t, s.Do(http.MethodPut, path, ""), 200, `{"count":0}`)
		wantIDs(t, s, "set", "")
	})

	t.Run("every export loads again", func(t *testing.T) {
		var narrow strings.Builder
		for id := range 9000 {
			fmt.Fprintln(&narrow, min(2*id, id+7000))
		}
		for key, ids := range map[string]string{"missing": "", "narrow": narrow.String(), "wide": "1\n4294967296\n9007199254740993\n"} {
			if ids != "" {
				s.OK(http.MethodPut, "/v1/keys/"+key+"/ids", ids)
			}
			for format, mediaType := range map[string]string{"lines": "text/plain", "csv": "text/csv", "JSON": "application/json", "roaring": "octet-stream", "roaring64": "octet-stream"} {
				file := s.Do(http.MethodGet, "/v1/keys/"+key+"/ids?format="+format, "")
				if key == "wide" && format == "roaring" {
					wantIDsReply(t, file, 400, "invalid_value", "use roaring64")
					continue
				}
				check.Contains(t, file.Header.Get("Content-Type"), mediaType)
				wantIDsReply(t, s.Do(http.MethodPut, "/v1/keys/copy/ids", string(file.Body)), 200, `{"count":`+file.Header.Get("Bitfield-Count")+"}")
				wantIDs(t, s, "copy", ids)
			}
		}
	})

	t.Run("gzip may be declared or not", func(t *testing.T) {
		var file bytes.Buffer
		w := gzip.NewWriter(&file)
		_, _ = io.WriteString(w, "1\n2\n")
		testkit.Must(t, w.Close())
		for _, coding := range []string{"", "identity", "GZIP"} {
			wantIDsReply(t, s.Do(http.MethodPut, "/v1/keys/zipped/ids", file.String(), "Content-Encoding", coding), 200, `{"count":2}`)
		}
		wantIDsReply(t, s.Do(http.MethodPut, "/v1/keys/zipped/ids", "1", "Content-Encoding", "br"), 415, "unsupported_encoding")
	})

	t.Run("a refused load changes nothing", func(t *testing.T) {
		const path = "/v1/keys/kept/ids"
		s.OK(http.MethodPut, path, "1")
		wantIDsReply(t, s.Do(http.MethodPut, path, "2\n-3\n"), 400, "invalid_offset", "line 2")
		wantIDsReply(t, s.Do(http.MethodPost, path, `{"ids":[2,"x"]}`), 400, `"pointer":"/ids/1"`)
		wantIDsReply(t, s.Do(http.MethodPut, path+"?format=xml", "2"), 400, "roaring64")
		wantIDsReply(t, s.Do(http.MethodPut, path+"?add=true", "2"), 400, "unknown_field")
		wantIDsReply(t, s.Do(http.MethodPut, path, "2", "Content-Range", "bytes 0-0/9"), 400, "Content-Range")
		wantIDs(t, s, "kept", "1\n")
	})

	t.Run("conditions hold", func(t *testing.T) {
		const path = "/v1/keys/guarded/ids"
		s.OK(http.MethodPut, path, "1", "If-None-Match", "*")
		wantIDsReply(t, s.Do(http.MethodPut, path, "2", "If-None-Match", "*"), 412)
		tag := s.OK(http.MethodHead, "/v1/keys/guarded", "").Header.Get("ETag")
		s.OK(http.MethodPost, path, "3", "If-Match", tag)
		wantIDsReply(t, s.Do(http.MethodPost, path, "4", "If-Match", tag), 412)
		wantIDsReply(t, s.Do(http.MethodGet, path, "", "If-Match", tag), 412)
		wantIDs(t, s, "guarded", "1\n3\n")
	})

	t.Run("a repeat is applied once", func(t *testing.T) {
		const path = "/v1/keys/once/ids"
		s.OK(http.MethodPut, path, "[1]", "Idempotency-Key", "load")
		s.OK(http.MethodPost, path, "2")
		again := s.Do(http.MethodPut, path, "[1]", "Idempotency-Key", "load")
		wantIDsReply(t, again, 200, `{"count":1}`)
		check.Contains(t, again.Header.Get("Idempotency-Replayed"), "true")
		wantIDsReply(t, s.Do(http.MethodPut, path, "[1] ", "Idempotency-Key", "load"), 422)
		wantIDs(t, s, "once", "1\n2\n")
	})

	// put starts a request that declares size bytes, and sends the body before it reads.
	put := func(t *testing.T, size int, body string) (*net.TCPConn, func() testkit.Reply) {
		conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
		testkit.Must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		_, err = fmt.Fprintf(conn, "PUT /v1/keys/raw/ids HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s", size, body)
		testkit.Must(t, err)
		return conn.(*net.TCPConn), func() testkit.Reply {
			resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
			testkit.Must(t, err)
			text, err := io.ReadAll(resp.Body)
			testkit.Must(t, err)
			return testkit.Reply{Status: resp.StatusCode, Body: text}
		}
	}

	t.Run("a client that sends everything first gets the refusal", func(t *testing.T) {
		body := "1\nx\n" + strings.Repeat("2\n", 12<<20)
		_, reply := put(t, len(body), body)
		wantIDsReply(t, reply(), 400, "line 2")
	})

	t.Run("a body that ends early loads nothing", func(t *testing.T) {
		conn, reply := put(t, 100, "1\n2\n")
		testkit.Must(t, conn.CloseWrite())
		if got := reply(); got.Status == 200 {
			t.Errorf("got %s", got.Body)
		}
		wantIDs(t, s, "raw", "")
	})
}

func TestReadingIDsCountsAgainstTheRequestMemory(t *testing.T) {
	t.Parallel()
	s := testkit.Start(t, "--request-memory", "512KiB")
	wantIDsReply(t, s.Do(http.MethodPut, "/v1/keys/k/ids", "1"+strings.Repeat(" ", 200<<10)), 413, "--request-memory")
	wantIDsReply(t, s.Do(http.MethodPut, "/v1/keys/k/ids", "1"), 200, `{"count":1}`)
}
