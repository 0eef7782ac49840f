package packaging_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/certs"
	"github.com/bitfield/bitfield/test/internal/repo"
)

const proxiedToken = "s3cret-of-the-event"

// proxied is a server behind nginx, both set up as docs/deploy.md says.
type proxied struct {
	t      *testing.T
	server *testkit.Server
	nginx  *testkit.Process
	addr   string // of nginx
	// url has the manual's host name. Clients dial addr, so the name is never looked up.
	url string
	tls *tls.Config
}

func startProxied(t *testing.T) *proxied {
	nginx := testkit.Need(t, "nginx")
	parts := regexp.MustCompile("(?s)\nbitfield (--[^\n]+).*```nginx\n(.*?)```").FindStringSubmatch(repo.Doc(t, "deploy.md"))
	if parts == nil {
		t.Fatal("docs/deploy.md lacks the command or the nginx configuration")
	}
	p := &proxied{t: t, server: testkit.Start(t, append(strings.Fields(parts[1]), "--token", proxiedToken)...)}
	var err error
	p.addr, err = testkit.FreeAddr()
	testkit.Must(t, err)
	p.url = strings.Replace(p.addr, "127.0.0.1", "https://place.example.com", 1)
	dir := t.TempDir()
	p.tls = certs.Issue(t, filepath.Join(dir, "fullchain.pem"), filepath.Join(dir, "privkey.pem"), "place.example.com")

	site := parts[2]
	for from, to := range map[string]string{
		"listen 443":        "listen " + p.addr,
		"127.0.0.1:8080":    strings.TrimPrefix(p.server.URL, "http://"),
		"/etc/ssl/bitfield": dir,
	} {
		if !strings.Contains(site, from) {
			t.Fatalf("the configuration lacks %q", from)
		}
		site = strings.ReplaceAll(site, from, to)
	}
	config := "daemon off; master_process off; pid nginx.pid; error_log stderr notice; events {}\nhttp {\naccess_log off;\n"
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "scgi", "uwsgi"} {
		config += kind + "_temp_path temp;\n"
	}
	path := filepath.Join(dir, "nginx.conf")
	testkit.Must(t, os.WriteFile(path, []byte(config+site+"}\n"), 0o600))
	p.nginx = testkit.StartProgram(t, nginx, "-p", dir, "-c", path)
	_, err = p.nginx.Await(regexp.MustCompile("event method")) // logged once it listens
	testkit.Must(t, err)
	return p
}

// from returns a client of nginx whose own address is 127.0.0.n.
func (p *proxied) from(n byte) *http.Client {
	return &http.Client{Transport: &http.Transport{
		TLSClientConfig: p.tls,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return dialerAt(n).DialContext(ctx, "tcp", p.addr)
		},
	}}
}

func (p *proxied) expect(status int, from byte, method, path, body string, header ...string) testkit.Reply {
	p.t.Helper()
	reply := testkit.WrapClient(p.t, p.url, p.from(from)).Do(method, path, body, header...)
	if reply.Status != status {
		p.t.Fatalf("%s %.80s: got %d %.200s, want %d\n%s", method, path, reply.Status, reply.Body, status, p.nginx.Output())
	}
	return reply
}

func TestEventRunsBehindNginxAsDocumented(t *testing.T) {
	p := startProxied(t)
	admin := []string{"Authorization", "Bearer " + proxiedToken}
	const canvas = "/v1/canvases/event"
	p.expect(401, 2, "PUT", canvas, "{}")
	testkit.WrapClient(t, p.url, p.from(2)).
		OK("PUT", canvas, `{"width":8,"height":1,"palette":["#FFFFFF","#000000"],"cooldown_ms":3600000}`, admin...)

	if page := p.expect(200, 2, "GET", "/", ""); !bytes.Contains(page.Body, []byte("<canvas")) {
		t.Errorf("the page is %.200s", page.Body)
	}
	if cookie := p.expect(200, 2, "GET", canvas, "").Header.Get("Set-Cookie"); !strings.Contains(cookie, "; Secure") {
		t.Errorf("the cookie is %q", cookie)
	}

	board := p.expect(200, 2, "GET", canvas+"/board", "")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	ws, _, err := websocket.Dial(ctx, p.url+canvas+"/watch?since="+board.Header.Get("Bitfield-Cursor"),
		&websocket.DialOptions{HTTPClient: p.from(2), HTTPHeader: http.Header{"Origin": {p.url}}})
	testkit.Must(t, err)
	defer func() { _ = ws.CloseNow() }()

	for x, c := range []struct {
		from   byte
		claims string
		status int
	}{
		{2, "", 200},
		{2, "", 429},
		{2, "192.0.2.1", 429},
		{2, "192.0.2.1, 127.0.0.1", 429},
		{3, "127.0.0.2", 200},
	} {
		p.expect(c.status, c.from, "POST", canvas+"/pixels", fmt.Sprintf(`{"x":%d,"y":0,"color":1}`, x), "Origin", p.url, "X-Forwarded-For", c.claims)
	}
	awaitBoard(ctx, t, ws, board.Body, []byte{0b1000_1000})

	large := strings.Repeat("24 MiB, ", 3<<20)
	p.expect(201, 2, "PUT", "/v1/keys/a%2Fb", large, admin...)
	if got := p.expect(200, 2, "GET", "/v1/keys/a%2Fb", "", admin...); string(got.Body) != large {
		t.Errorf("a large value came back changed, with %d bytes", len(got.Body))
	}
	long := "/v1/keys/" + strings.Repeat("%FF", 32_000)
	p.expect(201, 2, "PUT", "/db/3"+long, "v", admin...)
	p.expect(200, 2, "GET", "/db/3"+long, "", admin...)
	p.expect(404, 2, "GET", long, "", admin...)
	p.expect(401, 2, "GET", "/v1/keys/a%2Fb", "", "Authorization", "Bearer "+proxiedToken+"x")
	if log := p.server.Output(); strings.Contains(log, proxiedToken) {
		t.Errorf("the log shows the token:\n%s", log)
	}
}
