package cli_test

import (
	"context"
	"crypto/tls"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/certs"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/proc"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func TestTLSCoversBothPortsAndFollowsARenewal(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cert, key := filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	trust := certs.Issue(t, cert, key)
	s := testkit.StartRESP(t, "--tls-cert", cert, "--tls-key", key)
	addr, ok := strings.CutPrefix(s.URL, "https://")
	if !ok {
		t.Fatalf("the server printed %s", s.URL)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	browser := &http.Client{Transport: &http.Transport{TLSClientConfig: trust.Clone(), ForceAttemptHTTP2: true}}
	web := testkit.WrapClient(t, s.URL, browser)
	check.Contains(t, web.OK(http.MethodGet, "/v1/canvases/main/visitor", "").Header.Get("Set-Cookie"), "; Secure")

	ws, _, err := websocket.Dial(ctx, s.URL+"/v1/keys/k/watch", &websocket.DialOptions{HTTPClient: browser})
	testkit.Must(t, err)
	defer func() { _ = ws.CloseNow() }()
	client := redis.NewClient(&redis.Options{Addr: s.RESPAddr, TLSConfig: trust, ReadTimeout: time.Minute})
	defer client.Close()
	testkit.Must(t, client.SetRange(ctx, "k", 0, "secret").Err())
	_, _, err = ws.Read(ctx)
	testkit.Must(t, err)
	check.Equal(t, string(web.OK(http.MethodGet, "/v1/keys/k", "").Body), "secret")

	// A pipeline that is sent whole makes the server read while its write is blocked.
	value, pipeline := string(testkit.Noise(0, 256<<10)), client.Pipeline()
	for range 24 {
		pipeline.Echo(ctx, value)
	}
	echoes, err := pipeline.Exec(ctx)
	testkit.Must(t, err)
	check.Equal(t, echoes[len(echoes)-1].(*redis.StringCmd).Val() == value, true)

	if reply, err := testkit.NewClient(t, "http://"+addr).Try(http.MethodGet, "/healthz", ""); err == nil && reply.Status != http.StatusBadRequest {
		t.Errorf("plain HTTP got %d", reply.Status)
	}
	if replies, err := wire.Dial(t, s.RESPAddr).Exchange("GET k\r\n", 1); err == nil {
		t.Errorf("the plain Redis protocol got %v", replies)
	}
	proc.Run(t, 1, []string{"health", "--url", s.URL}, "certificate")

	accepts := func(addr string, config *tls.Config) bool {
		conn, err := (&tls.Dialer{Config: config}).DialContext(ctx, "tcp", addr)
		if err == nil {
			_ = conn.Close()
		}
		return err == nil
	}
	testkit.Must(t, os.WriteFile(cert, []byte("half written"), 0o600))
	check.Eventually(t, "a warning", func() bool {
		check.Equal(t, accepts(addr, trust), true)
		return strings.Contains(s.Output(), "keeping the previous certificate")
	})
	renewed := certs.Issue(t, cert, key)
	check.Eventually(t, "the new certificate", func() bool { return accepts(addr, renewed) && accepts(s.RESPAddr, renewed) })
	testkit.Must(t, client.Ping(ctx).Err())
}
