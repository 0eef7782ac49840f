package auth

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// ParseProxy reads an IP address or a CIDR range.
func ParseProxy(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		addr = canonical(addr)
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil || prefix.Addr().Is4In6() {
		return netip.Prefix{}, fmt.Errorf("%q is not an address or a range, such as 127.0.0.1 or 10.0.0.0/8", text)
	}
	return prefix.Masked(), nil
}

// Address returns the caller's network: an IPv4 /32, or an IPv6 /64 because one
// machine commonly holds a whole /64.
//
// Each proxy appends its own peer to X-Forwarded-For. So the list is read from the
// right, for as long as a trusted proxy wrote the entry. The caller could have forged
// the entries further left.
func (p *Policy) Address(r *http.Request) netip.Prefix {
	addr := parseHop(r.RemoteAddr)
	if p.trusts(addr) {
		for rest := forwarded(r, "X-Forwarded-For"); rest != "" && p.trusts(addr); {
			comma := strings.LastIndexByte(rest, ',')
			hop := parseHop(rest[comma+1:])
			if !hop.IsValid() {
				break
			}
			addr, rest = hop, rest[:max(comma, 0)]
		}
	}
	return network(addr)
}

// PeerAddress is [Policy.Address] for a protocol in which a proxy cannot name the caller.
func PeerAddress(peer net.Addr) netip.Prefix { return network(parseHop(peer.String())) }

func network(addr netip.Addr) netip.Prefix {
	prefix, _ := addr.Prefix(min(addr.BitLen(), 64)) // the length always fits
	return prefix
}

// Secure reports whether the caller uses TLS, to this server or to a trusted proxy.
func (p *Policy) Secure(r *http.Request) bool {
	if r.TLS != nil {
		return true
	}
	// If the header is a list, its first entry describes the caller's own connection.
	scheme, _, _ := strings.Cut(forwarded(r, "X-Forwarded-Proto"), ",")
	return strings.EqualFold(strings.TrimSpace(scheme), "https") && p.trusts(parseHop(r.RemoteAddr))
}

func (p *Policy) trusts(addr netip.Addr) bool {
	return p != nil && slices.ContainsFunc(p.Proxies, func(proxy netip.Prefix) bool { return proxy.Contains(addr) })
}

// forwarded joins a header's lines, since a proxy may add one of its own.
func forwarded(r *http.Request, name string) string { return strings.Join(r.Header[name], ",") }

// parseHop reads an address with or without a port. Anything else gives the zero Addr.
func parseHop(text string) netip.Addr {
	text = strings.TrimSpace(text)
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		return canonical(withPort.Addr())
	}
	addr, _ := netip.ParseAddr(text)
	return canonical(addr)
}

func canonical(addr netip.Addr) netip.Addr { return addr.Unmap().WithZone("") }
