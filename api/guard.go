package api

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/bitfield/bitfield/internal/httpio"
)

// guard keeps other sites' pages from using a visitor's browser to reach the
// server. It goes by headers that a page cannot forge; programs such as curl
// send no Origin or Sec-Fetch-Site, and pass.
type guard struct {
	hosts []string
}

func (g guard) wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if isRead(r) {
			// Browsers do not always mark a load by <img> or <script> as
			// cross-site, so the reply itself forbids it.
			w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
			w.Header().Set("X-Content-Type-Options", "nosniff")
		}
		switch {
		case !g.knowsHost(r.Host):
			httpio.Fail(w, r, httpio.Errorf(httpio.ForbiddenHost, "this server does not answer to the name %s: use localhost or its IP address", httpio.Quote(r.Host)))
		case crossSite(r):
			httpio.Fail(w, r, httpio.Errorf(httpio.ForbiddenOrigin, "a page from another site may not use this server: call it from a program or from its own pages"))
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// knowsHost stops DNS rebinding, which needs a name that a stranger controls.
// Addresses and localhost are not such names.
func (g guard) knowsHost(host string) bool {
	name := strings.ToLower(strings.TrimSuffix((&url.URL{Host: host}).Hostname(), "."))
	if name == "" || name == "localhost" || strings.HasSuffix(name, ".localhost") {
		return true
	}
	if _, err := netip.ParseAddr(name); err == nil {
		return true
	}
	return slices.ContainsFunc(g.hosts, func(known string) bool { return strings.EqualFold(known, name) })
}

func crossSite(r *http.Request) bool {
	switch r.Header.Get("Sec-Fetch-Site") {
	case "same-origin":
		return false
	case "", "none":
		// Websocket upgrades and older browsers carry only Origin.
		origin := r.Header.Get("Origin")
		if origin == "" {
			return false
		}
		scheme, host, _ := strings.Cut(origin, "://")
		return scheme != "http" && scheme != "https" || !strings.EqualFold(host, r.Host)
	default:
		return !followsLink(r)
	}
}

// followsLink reports whether r opens a page in a window of its own, which the
// linking site cannot read. Keys are not pages: whether a download starts would
// tell that site whether the key exists.
func followsLink(r *http.Request) bool {
	return isRead(r) &&
		r.Header.Get("Sec-Fetch-Mode") == "navigate" &&
		r.Header.Get("Sec-Fetch-Dest") == "document" &&
		!strings.HasPrefix(r.URL.Path, "/v1/")
}
