package test

import (
	"bufio"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
)

// issueCertificate writes a new pair for 127.0.0.1, and returns a configuration that trusts it alone.
func issueCertificate(t *testing.T, certFile, keyFile string) *tls.Config {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	cert := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
	must(t, os.WriteFile(certFile, cert, 0o600))
	must(t, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(cert)
	return &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
}

// pollUntil waits for a state that no event announces.
func pollUntil(t *testing.T, what string, reached func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !reached(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for " + what)
		}
	}
}

// scrape returns the value of each series at /metrics.
func scrape(t *testing.T, c *testkit.Client) map[string]float64 {
	t.Helper()
	series := map[string]float64{}
	for line := range strings.Lines(string(c.OK(http.MethodGet, "/metrics", "").Body)) {
		if strings.HasPrefix(line, "bitfield_") {
			space := strings.LastIndexByte(line, ' ')
			value, err := strconv.ParseFloat(strings.TrimSpace(line[space:]), 64)
			must(t, err)
			series[line[:space]] = value
		}
	}
	return series
}

func TestTLSCoversBothPortsAndFollowsARenewal(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cert, key := filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	trust := issueCertificate(t, cert, key)
	s := testkit.StartRESP(t, "--tls-cert", cert, "--tls-key", key)
	addr, ok := strings.CutPrefix(s.URL, "https://")
	if !ok {
		t.Fatalf("the server printed %s", s.URL)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	browser := &http.Client{Transport: &http.Transport{TLSClientConfig: trust.Clone(), ForceAttemptHTTP2: true}}
	web := testkit.WrapClient(t, s.URL, browser)
	wantOutput(t, web.OK(http.MethodGet, "/v1/canvases/main/visitor", "").Header.Get("Set-Cookie"), "; Secure")

	ws, _, err := websocket.Dial(ctx, s.URL+"/v1/keys/k/watch", &websocket.DialOptions{HTTPClient: browser})
	must(t, err)
	defer func() { _ = ws.CloseNow() }()
	client := redis.NewClient(&redis.Options{Addr: s.RESPAddr, TLSConfig: trust, ReadTimeout: time.Minute})
	defer client.Close()
	must(t, client.SetRange(ctx, "k", 0, "secret").Err())
	_, _, err = ws.Read(ctx)
	must(t, err)
	wantSame(t, string(web.OK(http.MethodGet, "/v1/keys/k", "").Body), "secret")

	// A pipeline that is sent whole makes the server read while its write is blocked.
	value, pipeline := string(importNoise(256<<10)), client.Pipeline()
	for range 24 {
		pipeline.Echo(ctx, value)
	}
	echoes, err := pipeline.Exec(ctx)
	must(t, err)
	wantSame(t, echoes[len(echoes)-1].(*redis.StringCmd).Val() == value, true)

	if reply, err := testkit.NewClient(t, "http://"+addr).Try(http.MethodGet, "/healthz", ""); err == nil && reply.Status != http.StatusBadRequest {
		t.Errorf("plain HTTP got %d", reply.Status)
	}
	if replies, err := dialWire(t, s.RESPAddr).exchange("GET k\r\n", 1); err == nil {
		t.Errorf("the plain Redis protocol got %v", replies)
	}
	subcommand(t, 1, []string{"health", "--url", s.URL}, "certificate")

	accepts := func(addr string, config *tls.Config) bool {
		conn, err := (&tls.Dialer{Config: config}).DialContext(ctx, "tcp", addr)
		if err == nil {
			_ = conn.Close()
		}
		return err == nil
	}
	must(t, os.WriteFile(cert, []byte("half written"), 0o600))
	pollUntil(t, "a warning", func() bool {
		wantSame(t, accepts(addr, trust), true)
		return strings.Contains(s.Output(), "keeping the previous certificate")
	})
	renewed := issueCertificate(t, cert, key)
	pollUntil(t, "the new certificate", func() bool { return accepts(addr, renewed) && accepts(s.RESPAddr, renewed) })
	must(t, client.Ping(ctx).Err())
}

func TestBadOperatingFlagsTouchNoData(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	at := func(name string) string { return filepath.Join(dir, name) }
	issueCertificate(t, at("cert"), at("key"))
	issueCertificate(t, at("cert2"), at("key2"))
	for _, c := range []struct {
		status int
		want   string
		flags  []string
	}{
		{1, "give both", []string{"--tls-cert", at("cert")}},
		{1, "give both", []string{"--tls-key", at("key")}},
		{1, "is empty", []string{"--tls-cert=", "--tls-key="}},
		{1, at("missing"), []string{"--tls-cert", at("cert"), "--tls-key", at("missing")}},
		{1, "not its contents", []string{"--tls-cert", at("cert"), "--tls-key=-----BEGIN PRIVATE KEY-----\nhunter2"}},
		{1, "does not match", []string{"--tls-cert", at("cert"), "--tls-key", at("key2")}},
		{1, "switched", []string{"--tls-cert", at("key"), "--tls-key", at("cert")}},
		{2, "at least 1MiB", []string{"--max-disk", "1048575"}},
		{2, "json", []string{"--log-format", "xml"}},
		{2, "warn", []string{"--log-level", "loud"}},
	} {
		subcommand(t, c.status, append([]string{"--addr", "127.0.0.1:0", "--data-dir", at("data")}, c.flags...), c.want)
	}
	if _, err := os.Stat(at("data")); err == nil {
		t.Error("the data directory was created")
	}
}

func TestHealthAndMetricsFollowReadiness(t *testing.T) {
	t.Parallel()
	s := testkit.Start(t, "--max-disk", "1MiB")
	health := []string{"health", "--url", s.URL}
	subcommand(t, 0, health, "ready")
	value, n := string(importNoise(256<<10)), 0
	pollUntil(t, "the quota", func() bool {
		n++
		s.Do(http.MethodPut, fmt.Sprint("/v1/keys/", n), value)
		series := scrape(t, s.Client)
		return series["bitfield_ready"] == 0 && series["bitfield_disk_used_bytes"] >= series["bitfield_disk_quota_bytes"]
	})
	subcommand(t, 1, health, "503", "not ready")
}

func TestMetricsCountWithBoundedLabelsAndMatchTheManual(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t, "--max-disk", "1GiB", "--cache-size", "8MiB")
	for i := range 3 {
		s.OK(http.MethodPut, fmt.Sprint("/v1/keys/stray", i), "v")
		s.Do(http.MethodGet, fmt.Sprint("/v1/canvases/stray", i), "")
		s.Do(http.MethodGet, fmt.Sprint("/stray", i), "")
		s.Do(fmt.Sprint("stray", i), "/v1/keys", "")
		s.Do(http.MethodPost, "/v1/batch", "{}", "Origin", "https://stray.example")
	}
	s.OK(http.MethodGet, "/v1/keys/stray0", "")
	viewer := follow(t, s, "k", fetch(t, s, "k"))
	_, err := dialWire(t, s.RESPAddr).exchange("PING\r\nGET k\r\n", 2)
	must(t, err)

	const requests = `bitfield_http_requests_total{method=%q,route=%q,status="%d"}`
	want := map[string]float64{
		fmt.Sprintf(requests, "PUT", "/v1/keys/{key}", 201):                                 3,
		fmt.Sprintf(requests, "GET", "/v1/keys/{key}", 200):                                 1,
		fmt.Sprintf(requests, "GET", "/v1/keys/{key}", 404):                                 1,
		fmt.Sprintf(requests, "GET", "/v1/keys/{key}/watch", 101):                           1,
		fmt.Sprintf(requests, "GET", "/v1/canvases/{name}", 404):                            3,
		fmt.Sprintf(requests, "GET", "other", 404):                                          3,
		fmt.Sprintf(requests, "other", "other", 405):                                        3,
		fmt.Sprintf(requests, "POST", "other", 403):                                         3,
		`bitfield_http_request_duration_seconds_count{method="GET",route="/v1/keys/{key}"}`: 2,

		"bitfield_ready": 1, "bitfield_viewers": 1, "bitfield_resp_clients": 1, "bitfield_resp_commands_total": 2,
		"bitfield_cache_limit_bytes": 8 << 20, "bitfield_disk_quota_bytes": 1 << 30,
	}
	var got map[string]float64
	defer func() {
		if t.Failed() {
			t.Log(got)
		}
	}()
	pollUntil(t, fmt.Sprint(want), func() bool { // a request is counted just after its reply
		got = scrape(t, s.Client)
		for name, value := range want {
			if got[name] != value {
				return false
			}
		}
		return true
	})
	if got["bitfield_batch_writes_sum"] < 3 || got["bitfield_sync_duration_seconds_count"] < 3 || got["bitfield_sync_duration_seconds_sum"] == 0 {
		t.Error("the syncs of three writes were not observed")
	}
	manual, family := readDoc(t, "operations.md"), regexp.MustCompile(`(_bucket|_sum|_count)?(\{.*)?$`)
	for name := range got {
		if strings.Contains(name, "stray") || !strings.Contains(manual, "`"+family.ReplaceAllString(name, "")+"`") {
			t.Errorf("%s has a client's text, or is not in the manual", name)
		}
	}
	must(t, viewer.ws.CloseNow())
	pollUntil(t, "the viewer to leave", func() bool { return scrape(t, s.Client)["bitfield_viewers"] == 0 })
}

func TestSIGTERMDrainsBothPortsAndLogsNoToken(t *testing.T) {
	t.Parallel()
	needSignals(t)
	s := testkit.StartRESP(t, "--token", fullToken, "--read-token", readToken, "--log-format", "json", "--log-level", "debug")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	bearer := "Bearer " + fullToken
	ws, _, err := websocket.Dial(ctx, s.URL+"/v1/keys/quiet/watch", &websocket.DialOptions{HTTPHeader: http.Header{"Authorization": {bearer}}})
	must(t, err)
	defer func() { _ = ws.CloseNow() }()
	s.Do(http.MethodGet, "/v1/keys", "", "Authorization", bearer+"-mistyped")

	// upload returns once its handler waits for the body.
	upload := func(key string) (*wire, func() int) {
		w := dialWire(t, strings.TrimPrefix(s.URL, "http://"))
		_, err := fmt.Fprintf(w, "PUT /v1/keys/%s HTTP/1.1\r\nHost: localhost\r\nAuthorization: %s\r\nExpect: 100-continue\r\nContent-Length: 4\r\n\r\n", key, bearer)
		must(t, err)
		status := func() int {
			reply, err := http.ReadResponse(w.in, nil)
			must(t, err)
			defer reply.Body.Close()
			return reply.StatusCode
		}
		wantSame(t, status(), http.StatusContinue)
		return w, status
	}
	finishing, status := upload("finished")
	upload("stuck")

	// This reply is more than the sockets' buffers hold, so it is under way at the signal.
	const size = 32 << 20
	reader := dialWire(t, s.RESPAddr)
	_, err = reader.exchange(multibulk("AUTH", fullToken)+multibulk("SETBIT", "long", fmt.Sprint(8*size-1), "1"), 2)
	must(t, err)
	_, err = io.WriteString(reader, multibulk("GET", "long"))
	must(t, err)
	_, err = reader.in.ReadString('\n')
	must(t, err)

	stopped := make(chan error, 1)
	go func() { stopped <- s.Process.Stop() }()
	_, _, err = ws.Read(ctx)
	wantSame(t, websocket.CloseStatus(err), websocket.StatusGoingAway)
	_, err = io.WriteString(finishing, "kept")
	must(t, err)
	wantSame(t, status(), http.StatusCreated)
	n, err := io.Copy(io.Discard, reader.in)
	must(t, err)
	wantSame(t, n, size+2)
	must(t, <-stopped)

	var messages []string
	for lines := bufio.NewScanner(strings.NewReader(s.Output())); lines.Scan(); {
		if !strings.HasPrefix(lines.Text(), "bitfield: ") { // stdout
			var entry struct{ Msg string }
			must(t, json.Unmarshal(lines.Bytes(), &entry))
			messages = append(messages, entry.Msg)
		}
	}
	wantOutput(t, strings.Join(messages, "; "), "started; shutting down; closing connections that did not finish in time; stopped")
	if strings.Contains(s.Output(), fullToken) || strings.Contains(s.Output(), readToken) {
		t.Error("a token was logged")
	}
	s.Restart()
	wantSame(t, string(s.OK(http.MethodGet, "/v1/keys/finished", "", "Authorization", bearer).Body), "kept")
	wantSame(t, s.Do(http.MethodGet, "/v1/keys/stuck", "", "Authorization", bearer).Status, http.StatusNotFound)
}
