package sdk_test

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
)

// startProxy returns the URL of a proxy to s. Handle gets each request, with the handler that would
// pass it on. No connection is reused, so that only the client under test can send a request again.
func startProxy(t *testing.T, s *testkit.Server, handle func(w http.ResponseWriter, r *http.Request, pass http.Handler)) string {
	target, err := url.Parse(s.URL)
	testkit.Must(t, err)
	pass := &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(target) }}
	front := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handle(w, r, pass) }))
	front.Config.SetKeepAlivesEnabled(false)
	front.Start()
	t.Cleanup(front.Close)
	return front.URL
}

// startLossyProxy starts a server that requires testkit.FullToken, behind a proxy that drops the
// first reply to each write. A client gets the right results only if each write applies once.
// Database 15 has the keys k0 to k10000, which are more than a page.
func startLossyProxy(t *testing.T) string {
	var seen sync.Map
	s := testkit.Start(t, "--token", testkit.FullToken, "--read-token", testkit.ReadToken)
	command := []byte("MSET")
	for i := range 10_001 {
		command = fmt.Appendf(command, " k%d v", i)
	}
	s.OK("POST", "/db/15/v1/command", string(command), "Authorization", "Bearer "+testkit.FullToken)
	return startProxy(t, s, func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
		key := r.Header.Get("Idempotency-Key")
		reads := r.Method == http.MethodGet || strings.HasSuffix(r.URL.Path, "/bitfield_ro") || strings.HasSuffix(r.URL.Path, "/query")
		if key == "" && !reads {
			t.Errorf("%s %s has no idempotency key", r.Method, r.URL)
		}
		if _, again := seen.LoadOrStore(key, true); key != "" && !again {
			pass.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		}
		pass.ServeHTTP(w, r)
	})
}

// A fault is what a proxy does with one request, in place of passing it and its reply on.
type fault struct {
	applies    bool   // the request reaches the server
	status     int    // of the reply; 0 breaks the connection
	code       string // makes the reply a problem
	retryAfter int    // seconds
}

var faults = map[string]fault{
	"lose":     {applies: true},
	"cut":      {applies: true, status: 200},
	"hang":     {applies: true},
	"page":     {applies: true, status: 200},
	"gateway":  {applies: true, status: 504},
	"proxy":    {applies: true, status: 503, retryAfter: 1},
	"unknown":  {applies: true, status: 503, code: "outcome_unknown"},
	"internal": {applies: true, status: 500, code: "internal"},
	"busy":     {status: 503, code: "overloaded", retryAfter: 1},
	"later":    {status: 429, code: "too_many_guesses", retryAfter: 3600},
	"full":     {status: 507, code: "disk_full"},
	"denied":   {status: 401, code: "unauthorized"},
	"redirect": {status: 302},
}

// retryCases is how both small clients must end an increment by 1, with up to three tries. The key
// names the faults that its tries meet, and any later try passes. A key that starts with "check:" gets a false
// check first, and one that starts with "get:" is only read. A client must make exactly the tries that the key names.
var retryCases = map[string]struct {
	outcome string // the result, or the error's status, code and whether the write may have applied
	field   int    // what the server holds afterwards
}{
	"lose,cut,pass":         {"1", 1},
	"unknown,gateway,pass":  {"1", 1},
	"busy,pass":             {"1", 1},
	"hang,pass":             {"1", 1},
	"lose,lose,lose":        {"0  true", 1},
	"busy,busy,busy":        {"503 overloaded false", 0},
	"busy,busy,proxy":       {"503  true", 1},
	"busy,busy,unknown":     {"503 outcome_unknown true", 1},
	"lose,busy,busy":        {"503 overloaded true", 1},
	"lose,denied":           {"401 unauthorized true", 1},
	"denied":                {"401 unauthorized false", 0},
	"later":                 {"429 too_many_guesses false", 0},
	"full":                  {"507 disk_full false", 0},
	"internal":              {"500 internal true", 1},
	"page":                  {"200  true", 1},
	"redirect":              {"302  false", 0},
	"check:lose,pass":       {"409 check_failed false", 0},
	"get:lose,gateway,pass": {"0", 0},
	"get:lose,lose,lose":    {"0  false", 0},
}

// retryTimeout is the clients' timeout for one try. A sound try must never take so long.
const retryTimeout = 4 * time.Second

func faultsOf(key string) []string { return strings.Split(key[strings.Index(key, ":")+1:], ",") }

// checkRetries starts a proxy for retryCases, and checks the outcomes by key that run returns.
func checkRetries(t *testing.T, run func(url string) map[string]string) {
	var mu sync.Mutex
	tries, notBefore := map[string]int{}, map[string]time.Time{}
	s := testkit.Start(t)
	outcomes := run(startProxy(t, s, func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
		key := strings.Split(r.URL.Path, "/")[3]
		mu.Lock()
		script, name := faultsOf(key), "pass"
		if tries[key] < len(script) {
			name = script[tries[key]]
		}
		tries[key]++
		if time.Now().Before(notBefore[key]) {
			t.Errorf("%s: a try came before its Retry-After", key)
		}
		notBefore[key] = time.Now().Add(time.Duration(faults[name].retryAfter) * time.Second)
		mu.Unlock()
		inject(name, w, r, pass)
	}))
	mu.Lock()
	defer mu.Unlock()
	for key, want := range retryCases {
		var field struct{ Values []int }
		s.JSON("GET", "/v1/keys/"+key+"/fields?type=u8&count=1", "", &field)
		if outcomes[key] != want.outcome || field.Values[0] != want.field || tries[key] != len(faultsOf(key)) {
			t.Errorf("%s: got %q and the field %d after %d tries, want %+v", key, outcomes[key], field.Values[0], tries[key], want)
		}
	}
}

func inject(name string, w http.ResponseWriter, r *http.Request, pass http.Handler) {
	f, ok := faults[name]
	if !ok {
		pass.ServeHTTP(w, r)
		return
	}
	reply := httptest.NewRecorder()
	if f.applies {
		pass.ServeHTTP(reply, r)
	}
	_, _ = io.Copy(io.Discard, r.Body)
	body := "<p>Not Bitfield</p>"
	switch {
	case name == "hang":
		<-r.Context().Done()
		return
	case name == "cut":
		maps.Copy(w.Header(), reply.Header())
		body = reply.Body.String()[:5]
	case name == "redirect":
		w.Header().Set("Location", r.URL.Path)
	case f.status == 0:
		panic(http.ErrAbortHandler)
	case f.code != "":
		w.Header().Set("Content-Type", "application/problem+json")
		body = fmt.Sprintf(`{"status":%d,"code":%q,"detail":"a fault of the test"}`, f.status, f.code)
	}
	if f.retryAfter > 0 {
		w.Header().Set("Retry-After", fmt.Sprint(f.retryAfter))
	}
	w.WriteHeader(f.status)
	_, _ = io.WriteString(w, body)
}
