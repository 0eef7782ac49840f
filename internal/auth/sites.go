package auth

import (
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

var (
	hostName     = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)
	defaultPorts = map[string]string{"http": ":80", "https": ":443"}
)

// ParseHost reads a name by which clients reach the server.
func ParseHost(text string) (string, error) {
	name := foldHost(text)
	if !isHost(name) {
		return "", fmt.Errorf("%q is not a host name: give one such as place.example.com, in ASCII and with no scheme, port or wildcard", text)
	}
	return name, nil
}

// ParseOrigin returns an origin as a browser would send it.
func ParseOrigin(text string) (string, error) {
	origin := strings.ToLower(strings.TrimSuffix(text, "/"))
	u, err := url.Parse(origin)
	if err != nil || origin != u.Scheme+"://"+u.Host || !isHost(u.Hostname()) {
		return "", fmt.Errorf("%q is not an origin: give one such as https://app.example.com, in ASCII and with no path or wildcard", text)
	}
	return strings.TrimSuffix(origin, defaultPorts[u.Scheme]), nil
}

// AllowsOrigin reports whether pages of another site, named by an Origin
// header, may call the server.
func (p *Policy) AllowsOrigin(origin string) bool {
	return p != nil && slices.Contains(p.Origins, origin)
}

// AllowsHost reports whether the server answers to a Host header. This stops DNS
// rebinding, which needs a name that a stranger controls. Addresses and
// localhost are not such names.
func (p *Policy) AllowsHost(host string) bool {
	name := foldHost((&url.URL{Host: host}).Hostname())
	if name == "" || name == "localhost" || strings.HasSuffix(name, ".localhost") || p != nil && slices.Contains(p.Hosts, name) {
		return true
	}
	return isAddress(name) // last, because a failed parse allocates
}

func foldHost(name string) string { return strings.ToLower(strings.TrimSuffix(name, ".")) }

func isHost(name string) bool { return hostName.MatchString(name) || isAddress(name) }

func isAddress(name string) bool {
	_, err := netip.ParseAddr(name)
	return err == nil
}
