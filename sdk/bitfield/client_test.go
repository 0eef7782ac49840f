package bitfield

import (
	"context"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
)

// These tests need a stand-in for the server, or the client's private settings. The rest are in test/sdk.

func newClient(t *testing.T, url string, opts Options) *Client {
	t.Helper()
	c, err := New(url, opts)
	testkit.Must(t, err)
	return c
}

// serve returns the URL of a stand-in, whose handler also gets the number of the request, from 1.
func serve(t *testing.T, handle func(n int32, w http.ResponseWriter)) (url string, requests *atomic.Int32) {
	requests = new(atomic.Int32)
	s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { handle(requests.Add(1), w) }))
	t.Cleanup(s.Close)
	return s.URL, requests
}

func overloaded(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.Header().Set("Retry-After", "1")
	w.WriteHeader(http.StatusServiceUnavailable)
	_, _ = io.WriteString(w, `{"code":"overloaded","detail":"too busy"}`)
}

func failedWrite(t *testing.T, ctx context.Context, c *Client) *Error {
	t.Helper()
	_, err := c.Key("k").Delete(ctx)
	e, ok := errors.AsType[*Error](err)
	if !ok {
		t.Fatalf("got %v, want an *Error", err)
	}
	return e
}

func TestThePackageLinksNoServer(t *testing.T) {
	const module = "github.com/bitfield/bitfield/"
	allowed := []string{module + "sdk/bitfield", module + "engine", "golang.org/x/sys/cpu", "nhooyr.io/websocket"}
	listed := testkit.RunProgram(t, "", testkit.Need(t, "go"), "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}")
next:
	for pkg := range strings.FieldsSeq(listed) {
		for _, prefix := range allowed {
			if strings.HasPrefix(pkg, prefix) {
				continue next
			}
		}
		t.Errorf("every program that uses the client would link %s", pkg)
	}
}

func TestNewRefusesBadSettingsWithoutRepeatingSecrets(t *testing.T) {
	for url, opts := range map[string]Options{
		"localhost:8080":                {},
		"ftp://localhost":               {},
		"http://":                       {},
		"http://localhost?token=secret": {},
		"http://me:secret@localhost":    {},
		"http://localhost:1":            {Token: "secret\n"},
		"http://localhost:2":            {Tries: -1},
		"http://localhost/db/2/":        {Database: 3},
	} {
		if _, err := New(url, opts); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("New(%q, %+v) gave %v", url, opts, err)
		}
	}
}

func TestAWriteThatWasNeverSentHasNotApplied(t *testing.T) {
	addr, err := testkit.FreeAddr()
	testkit.Must(t, err)
	if e := failedWrite(t, t.Context(), newClient(t, "http://"+addr, Options{Tries: 2})); e.MayHaveApplied || e.Unwrap() == nil {
		t.Errorf("a refused connection gave %+v", e)
	}

	untrusted := httptest.NewUnstartedServer(http.NotFoundHandler())
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	defer untrusted.Close()
	if e := failedWrite(t, t.Context(), newClient(t, untrusted.URL, Options{})); e.MayHaveApplied || e.retryable {
		t.Errorf("an untrusted certificate gave %+v", e)
	}
}

func TestAWriteThatNetHTTPResentMayHaveApplied(t *testing.T) {
	url, requests := serve(t, func(n int32, w http.ResponseWriter) {
		if n == 2 {
			panic(http.ErrAbortHandler)
		}
		overloaded(w)
	})
	c := newClient(t, url, Options{Tries: 1})
	if e := failedWrite(t, t.Context(), c); e.MayHaveApplied {
		t.Errorf("one refusal gave %+v", e)
	}
	if e := failedWrite(t, t.Context(), c); e.Code != "overloaded" || !e.MayHaveApplied || requests.Load() != 3 {
		t.Errorf("a lost reply and a refusal gave %+v, after %d requests", e, requests.Load())
	}
}

func TestTheContextEndsTheRetries(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	url, requests := serve(t, func(int32, http.ResponseWriter) {
		cancel()
		panic(http.ErrAbortHandler)
	})
	c := newClient(t, url, Options{})
	for _, sent := range []bool{true, false} {
		if e := failedWrite(t, ctx, c); !errors.Is(e, context.Canceled) || e.MayHaveApplied != sent || requests.Load() != 1 {
			t.Errorf("got %+v after %d requests", e, requests.Load())
		}
	}
}

func TestNoRetryFollowsASleepInWhichTheServerMayForgetTheKey(t *testing.T) {
	url, requests := serve(t, func(int32, http.ResponseWriter) { panic(http.ErrAbortHandler) })
	c := newClient(t, url, Options{})
	c.now = func() time.Time { return time.Now().Add(time.Duration(requests.Load()) * 24 * time.Hour) }
	if e := failedWrite(t, t.Context(), c); !e.MayHaveApplied || requests.Load() != 1 {
		t.Errorf("got %+v after %d requests", e, requests.Load())
	}
}

func TestFollowGivesUpIfAProxyPassesNoWebsocket(t *testing.T) {
	url, requests := serve(t, func(n int32, w http.ResponseWriter) {
		if n > 1 {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		w.Header().Set("Bitfield-Cursor", "c")
		w.WriteHeader(http.StatusNotFound)
	})
	_, err := newClient(t, url, Options{Tries: 2}).Key("k").Follow(t.Context(), FollowOptions{})
	if e, ok := errors.AsType[*Error](err); !ok || e.Status != http.StatusBadGateway || requests.Load() != 3 {
		t.Errorf("got %v after %d requests", err, requests.Load())
	}
}

func TestACopyLeavesASilentConnection(t *testing.T) {
	s := testkit.Start(t)
	link := testkit.NewRelay(t, strings.TrimPrefix(s.URL, "http://"))
	c := newClient(t, "http://"+link.Addr, Options{})
	c.silence = 500 * time.Millisecond
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	live, err := c.Key("k").Follow(ctx, FollowOptions{})
	testkit.Must(t, err)
	defer live.Close()

	link.Cut()
	s.OK("PUT", "/v1/keys/k", "new")
	for state, err := range live.Changes(ctx) {
		testkit.Must(t, err)
		if errors.Is(state.Err, errSilent) {
			link.Drop()
			link.Heal()
		}
		if string(live.Bytes()) == "new" {
			break
		}
	}
}
