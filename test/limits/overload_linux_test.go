package limits_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/wire"
)

const widePage = "/v1/keys/wide/fields?type=i64&count=1000000"

func putWide(s *testkit.Server) { s.OK("PUT", "/v1/keys/wide", strings.Repeat("\x80", 8_000_000)) }

// Each group of clients would make the server hold more than dataCap, if it had no limits.
func TestSlowClientsHoldBoundedMemoryAndLockNobodyOut(t *testing.T) {
	const head = " HTTP/1.1\r\nHost: localhost\r\n"
	for _, group := range []struct {
		name, request string
		size          int
	}{
		{"JSON senders", "POST /v1/batch" + head + "Content-Length: 16000000\r\n\r\n" + strings.Repeat(" ", 9<<20), 70},
		{"uploaders", "PUT /v1/keys/k" + head + "Content-Length: 16000000\r\n\r\n" + strings.Repeat("x", 508<<10-1), 1000},
		{"senders of tiny headers", "GET /v1/keys" + head + tinyHeaders(3300), 2000},
		{"senders of many tiny headers", "GET /v1/keys" + head + tinyHeaders(24_000), 500},
		{"refused senders of tiny headers", "PUT /v1/keys/k" + head + "Content-Length: 9\r\n" + tinyHeaders(24_000) + "\r\n", 500},
		{"senders of long targets", "GET /v1/keys?prefix=" + strings.Repeat("%FF", 50_000) + head, 2000},
		{"uploaders to long keys", "PUT /v1/keys/" + strings.Repeat("%FF", 32_000) + head + "Content-Length: 9\r\n\r\n", 2000},
		{"readers", "GET " + widePage + head + "\r\n", 30},
	} {
		t.Run(group.name, func(t *testing.T) {
			s := startCapped(t, overloadPeak)
			putWide(s)
			var sent sync.WaitGroup
			request := []byte(group.request)
			for range group.size {
				conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
				testkit.Must(t, err)
				defer conn.Close()
				testkit.Must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
				// The error is ignored because the server may refuse the request halfway.
				sent.Go(func() { _, _ = conn.Write(request) })
			}
			sent.Wait()
			eventually(t, "a large request to be served", func() bool {
				smallWrite(s)
				return s.Do("GET", widePage, "").Status == http.StatusOK
			})
			if got := s.Do("GET", "/v1/keys/k", "").Status; got != http.StatusNotFound {
				t.Errorf("an unfinished upload left a key: status %d", got)
			}
		})
	}
}

func TestManyLargeRequestsAreServedOrToldToRetry(t *testing.T) {
	s := startCapped(t, overloadPeak)
	putWide(s)
	s.OK("POST", "/v1/keys/full/positions", `{"bit":1,"ranges":[{"start":0,"end":2000000}]}`)
	var served, refused atomic.Int64
	var clients sync.WaitGroup
	for _, r := range [][3]string{
		{"GET", widePage},
		{"GET", "/v1/keys/full/positions?limit=1000000"},
		{"POST", "/v1/query", `{"expr":{"op":"not","args":[{"key":"none"}]},"size":4294967296,"start":4000000000,"limit":1000000}`},
		{"POST", "/v1/keys/k/positions", `{"bit":1,"positions":` + repeatJSON("1", 1e6) + `}`},
		{"POST", "/v1/keys/k/bitfield", `{"ops":` + repeatJSON(`{"op":"incrby","type":"i64","offset":0,"value":1}`, 1e5) + `}`},
		{"POST", "/v1/command", "MGET" + strings.Repeat(" x", 500_000)},
	} {
		for range 12 {
			clients.Go(func() {
				switch reply, err := s.Try(r[0], r[1], r[2]); {
				// On a busy machine the server may drop this client for being slow.
				case err != nil:
				case reply.Status == http.StatusOK:
					served.Add(1)
				case reply.Status == http.StatusServiceUnavailable && reply.Header.Get("Retry-After") != "":
					refused.Add(1)
				default:
					t.Errorf("%s: status %d: %s", r[1], reply.Status, reply.Body)
				}
			})
		}
	}
	smallWrite(s)
	clients.Wait()
	t.Logf("%d served, %d refused", served.Load(), refused.Load())
	if served.Load() == 0 || refused.Load() == 0 {
		t.Error("want some of each")
	}
	s.OK("GET", widePage, "")
}

// Each result is 512 MiB of ones.
func TestSmallRequestsThatMakeMuchWorkTakeLittleMemory(t *testing.T) {
	s := startCapped(t, 128<<20)
	s.OK("PUT", "/v1/keys/last/bits/4294967295", `{"bit":1}`)
	const not = `{"expr":{"op":"not","args":[{"key":"last"}]}`
	var clients sync.WaitGroup
	for _, r := range [][4]string{
		{"POST", "/v1/query", not + `}`, `{"count":4294967295}`},
		{"POST", "/v1/query", not + `,"store":"a"}`, `{"count":4294967295}`},
		{"POST", "/v1/query", `{"expr":{"op":"one","args":` + repeatJSON(`{"key":"last"}`, 1024) + `}}`, `{"count":0}`},
		{"POST", "/v1/keys/b/bitop", `{"op":"not","keys":["last"]}`, `{"length":536870912}`},
		{"POST", "/v1/keys/c/positions", `{"bit":1,"ranges":[{"start":0,"end":4294967295}]}`, `{"changed":4294967296}`},
		{"GET", "/v1/keys/last/stats?type=u1", "", `"sum":"1"`},
	} {
		clients.Go(func() {
			reply, err := s.Try(r[0], r[1], r[2])
			for err == nil && reply.Status == http.StatusServiceUnavailable && t.Context().Err() == nil {
				time.Sleep(100 * time.Millisecond)
				reply, err = s.Try(r[0], r[1], r[2])
			}
			if err != nil || !strings.Contains(string(reply.Body), r[3]) {
				t.Errorf("%s: got %s (%v), want %s", r[1], reply.Body, err, r[3])
			}
		})
	}
	clients.Wait()
	// These clients ask for a large value and never read the reply.
	for range 20 {
		_, err := io.WriteString(wire.Dial(t, s.RESPAddr), "GET a\r\n")
		testkit.Must(t, err)
	}
	replies, err := wire.Dial(t, s.RESPAddr).Exchange("BITOP NOT d last\r\nBITCOUNT d\r\n", 2)
	if got := fmt.Sprint(replies); err != nil || got != "[:536870912\r\n :4294967295\r\n]" {
		t.Errorf("got %q (%v)", got, err)
	}
}

func TestDataTenTimesTheCacheReadsBackInBoundedMemory(t *testing.T) {
	const keys, size = 20, 4 << 20
	s := startCapped(t, keys*size*9/10)
	for i := range keys {
		s.OK("PUT", fmt.Sprint("/v1/keys/", i), string(testkit.Noise(int64(i), size)))
	}
	for i := range keys {
		if !bytes.Equal(s.OK("GET", fmt.Sprint("/v1/keys/", i), "").Body, testkit.Noise(int64(i), size)) {
			t.Errorf("key %d has other bytes", i)
		}
	}
}

func tinyHeaders(n int) string {
	var headers strings.Builder
	for i := range int64(n) {
		headers.WriteString(strconv.FormatInt(i, 36) + ":\r\n")
	}
	return headers.String()
}
