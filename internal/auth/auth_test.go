package auth

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"

	"github.com/bitfield/bitfield/internal/problem"
)

func from(peer string, header ...string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.RemoteAddr = peer
	for i := 0; i < len(header); i += 2 {
		r.Header.Add(header[i], header[i+1])
	}
	return r
}

func status(err error) int {
	if p, ok := errors.AsType[*problem.Problem](err); ok {
		return p.Status
	}
	return 0
}

func TestTokensGrantTheirRoles(t *testing.T) {
	p := &Policy{Token: "a/b+=", ReadToken: "read"}
	const header, protocol = "Authorization", "Sec-WebSocket-Protocol"
	for _, c := range []struct {
		name, value string
		role        Role
		status      int
	}{
		{header, "", Visitor, 0},
		{header, "Basic cmVhZA==", Visitor, 0},
		{header, "Bearer a/b+=", Admin, 0},
		{header, "bearer  read", Reader, 0},
		{header, "Bearer", Visitor, 401},
		{header, "Bearer rea", Visitor, 401},
		{header, "Bearer READ", Visitor, 401},
		{protocol, "bitfield", Visitor, 0},
		{protocol, "bitfield, bearer.a%2Fb%2B%3D", Admin, 0},
		{protocol, "bearer.read,bitfield", Reader, 0},
		{protocol, "bitfield, bearer.%", Visitor, 401},
	} {
		if role, err := p.Role(from("", c.name, c.value)); role != c.role || status(err) != c.status {
			t.Errorf("%s: %s: got %v, %v", c.name, c.value, role, err)
		}
	}
	if role, err := (&Policy{Token: "t"}).Authenticate(netip.Prefix{}, "", nil); err == nil {
		t.Errorf("an empty password passed for the absent read token, as %v", role)
	}
}

func TestOpenPolicyAdmitsAllWithoutAllocating(t *testing.T) {
	r := from("", "Authorization", "Bearer anything")
	for _, p := range []*Policy{nil, {Hosts: []string{"a.test"}}} {
		allocations := testing.AllocsPerRun(10, func() {
			if p.Check(r, Admin) != nil || !p.AllowsHost("127.0.0.1:8080") || !p.AllowsHost("localhost") || p.AllowsOrigin("") {
				t.Error("wrong answer")
			}
		})
		if allocations != 0 {
			t.Errorf("%v allocations", allocations)
		}
	}
}

func TestForwardedHeadersCountOnlyFromTrustedProxies(t *testing.T) {
	p := &Policy{Proxies: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}}
	for _, c := range []struct {
		peer  string
		lines []string
		want  string
	}{
		{"192.0.2.1:1", []string{"192.0.2.9"}, "192.0.2.1/32"},
		{"[2001:db8:0:1:2::3%eth0]:1", nil, "2001:db8:0:1::/64"},
		{"10.0.0.1:1", nil, "10.0.0.1/32"},
		{"[::ffff:10.0.0.1]:1", []string{"::ffff:192.0.2.1"}, "192.0.2.1/32"},
		{"10.0.0.1:1", []string{"192.0.2.9, 192.0.2.1, 10.0.0.2"}, "192.0.2.1/32"},
		{"10.0.0.1:1", []string{"192.0.2.9", "192.0.2.1:4711"}, "192.0.2.1/32"},
		{"10.0.0.1:1", []string{"[2001:db8::1]:4711"}, "2001:db8::/64"},
		{"10.0.0.1:1", []string{"192.0.2.9, unknown"}, "10.0.0.1/32"},
		{"10.0.0.1:1", []string{"10.0.0.3,10.0.0.2"}, "10.0.0.3/32"},
	} {
		r := from(c.peer)
		r.Header["X-Forwarded-For"] = c.lines
		if got := p.Address(r).String(); got != c.want {
			t.Errorf("%s with %q: got %s, want %s", c.peer, c.lines, got, c.want)
		}
	}
	secure := func(peer, scheme string) bool { return p.Secure(from(peer, "X-Forwarded-Proto", scheme)) }
	if !secure("10.0.0.1:1", "https") || secure("10.0.0.1:1", "http") || secure("192.0.2.1:1", "https") {
		t.Error("Secure does not follow the trusted proxy alone")
	}
}

func TestSocketsAreLimitedPerAddressAndInAll(t *testing.T) {
	p := &Policy{MaxSockets: 3, MaxSocketsPerAddress: 2}
	for range 2 { // the second round needs what the first released
		var releases []func()
		for _, c := range []struct {
			peer   string
			status int
		}{{"[2001:db8::1]:1", 0}, {"[2001:db8::2]:1", 0}, {"[2001:db8::3]:1", 429}, {"192.0.2.1:1", 0}, {"192.0.2.2:1", 503}} {
			release, err := p.AdmitSocket(from(c.peer))
			if status(err) != c.status {
				t.Fatalf("%s: got %v, want %d", c.peer, err, c.status)
			}
			if err == nil {
				releases = append(releases, release)
			}
		}
		for _, release := range releases {
			release()
		}
	}
	if n := len(p.shared().sockets.byAddress); n != 0 {
		t.Errorf("%d addresses are still remembered", n)
	}
}

func TestOriginsAreReadAsBrowsersSendThem(t *testing.T) {
	for text, want := range map[string]string{
		"HTTPS://App.Test:443/": "https://app.test", "http://[::1]:5173": "http://[::1]:5173", "http://a.test:8080": "http://a.test:8080",
		"": "", "null": "", "*": "", "a.test": "", "https://*.test": "", "https://a.test/app": "", "https://me@a.test": "",
	} {
		if got, err := ParseOrigin(text); got != want || (err == nil) != (want != "") {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}
