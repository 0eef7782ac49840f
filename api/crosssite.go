package api

import (
	"net/http"
	"strings"

	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/dbprefix"
	"github.com/bitfield/bitfield/internal/problem"
)

// crossSiteFilter keeps other sites' pages from using a visitor's browser to reach the
// server. It relies on headers that a page cannot forge. Programs such as curl send
// neither Origin nor Sec-Fetch-Site, and are let through.
type crossSiteFilter struct {
	policy *auth.Policy
}

func (f crossSiteFilter) wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if isRead(r) {
			// Browsers do not always mark a load by <img> or <script> as
			// cross-site, so the reply itself forbids it.
			w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
			w.Header().Set("X-Content-Type-Options", "nosniff")
		}
		if f.policy != nil && len(f.policy.Origins) > 0 {
			w.Header().Add("Vary", "Origin")
		}
		switch origin := r.Header.Get("Origin"); {
		case !f.policy.AllowsHost(r.Host):
			problem.Write(w, r, problem.Errorf(problem.ForbiddenHost, "this server does not answer to the name %s: use its IP address, or start it with --allow-host", problem.Quote(r.Host)))
		case f.policy.AllowsOrigin(origin):
			serveCORS(w, r, origin, next)
		case crossSite(r):
			problem.Write(w, r, problem.Errorf(problem.ForbiddenOrigin, "a page from another site may not use this server, unless --allow-origin names that site"))
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// serveCORS serves a request from a page of an allowed origin. It never allows
// credentials, so such a page must use a token, and cannot use its visitor's cookie.
func serveCORS(w http.ResponseWriter, r *http.Request, origin string, next http.Handler) {
	h := w.Header()
	h.Set("Access-Control-Allow-Origin", origin)
	if r.Method == http.MethodOptions && r.Header.Get("Access-Control-Request-Method") != "" {
		h.Set("Access-Control-Allow-Methods", strings.Join(methods, ", "))
		h.Set("Access-Control-Allow-Headers", "Authorization, *") // the wildcard does not cover Authorization
		h.Set("Access-Control-Max-Age", "7200")
		w.WriteHeader(http.StatusNoContent)
		return
	}
	h.Set("Access-Control-Expose-Headers", "Bitfield-Cursor, Bitfield-Canvas-Version, Bitfield-Count, Bitfield-Warning, ETag, Idempotency-Replayed, Retry-After, Content-Range, Accept-Ranges, Allow")
	next.ServeHTTP(w, r)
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

// followsLink reports whether r opens a page in a window of its own, which the linking
// site cannot read. Links into /v1/ do not count, because the linking site could tell
// that a key exists from the start of a download.
func followsLink(r *http.Request) bool {
	return isRead(r) &&
		r.Header.Get("Sec-Fetch-Mode") == "navigate" &&
		r.Header.Get("Sec-Fetch-Dest") == "document" &&
		!strings.HasPrefix(dbprefix.Strip(r.URL.Path), "/v1/")
}
