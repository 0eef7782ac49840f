package access

import (
	"net/netip"

	"github.com/bitfield/bitfield/internal/policystate"
)

// Policy says who may do what on a server. A nil or zero Policy gives every caller
// full access and does not limit websockets. It still refuses the pages of other
// sites, and every host name but localhost.
//
// A Policy also counts open websockets, and the wrong tokens of each address, which it
// throttles. All servers that are given the same pointer share those counts. Do not
// change or copy a Policy once it is in use.
type Policy struct {
	// Token grants full access. HTTP clients send it as a bearer token, and Redis
	// clients as their password. When it is set, a caller without a token can only
	// view canvases and place pixels. When it is empty, everyone has full access.
	Token string
	// ReadToken grants reading every key. It has no effect without Token.
	ReadToken string

	// Origins lists the other sites whose pages may call the server. Write each one
	// as a browser sends it, such as "https://app.example.com": in lower case, and
	// without a default port or a final slash.
	Origins []string
	// Hosts lists the names by which HTTP clients reach the server, in lower case and
	// without a port. IP addresses and localhost are always allowed.
	Hosts []string
	// Proxies lists the addresses whose X-Forwarded-For and X-Forwarded-Proto headers
	// are believed.
	Proxies []netip.Prefix

	// MaxSockets limits the open websockets. Zero means no limit.
	MaxSockets int
	// MaxSocketsPerAddress limits the open websockets of one IPv4 address or one
	// IPv6 /64. Zero means no limit.
	MaxSocketsPerAddress int

	state //nolint:unused // internal/auth reaches it through policystate.Get
}

// state is an alias so that the field which embeds it is not exported.
type state = policystate.Slot //nolint:unused // as above
