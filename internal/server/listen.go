package server

import (
	"crypto/tls"
	"fmt"
	"net"

	"github.com/bitfield/bitfield/internal/admission"
)

// An Endpoint is an address to listen on. It is resolved only once, so that the
// address which the checks approve is the one which is served.
type Endpoint struct {
	Flag string // the flag that gave the address, which errors name
	Host string // as it was written, before it was resolved
	Addr *net.TCPAddr
}

// Explain adds to an error about e's address the flag that changes it. It returns nil for nil.
func (e Endpoint) Explain(err error) error {
	if err != nil {
		return fmt.Errorf("%w: choose another address with %s", err, e.Flag)
	}
	return nil
}

func (e Endpoint) listen() (*net.TCPListener, error) {
	l, err := net.ListenTCP("tcp", e.Addr)
	return l, e.Explain(err)
}

// wrap returns the ports as their servers use them: behind TLS, and with the limit on headers.
func wrap[L net.Listener](ports []L, config *tls.Config) []net.Listener {
	listeners := []net.Listener{withTLS(admission.Listen(ports[0]), config)}
	for _, port := range ports[1:] {
		listeners = append(listeners, withTLS(port, config))
	}
	return listeners
}

// withTLS returns l behind TLS, or l itself if config is nil.
func withTLS(l net.Listener, config *tls.Config) net.Listener {
	if config == nil {
		return l
	}
	return tls.NewListener(l, config)
}
