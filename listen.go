package main

import (
	"crypto/tls"
	"fmt"
	"net"
)

// An endpoint is an address from a flag. It is resolved once, so that the
// address which is judged is the one which is served.
type endpoint struct {
	flag string
	host string
	addr *net.TCPAddr
}

func resolve(flag, text, example string) (e endpoint, err error) {
	e.flag = flag
	// This also refuses "", which would listen on every interface.
	if e.host, _, err = net.SplitHostPort(text); err != nil {
		return e, fmt.Errorf("%s %q is not HOST:PORT, such as %s", flag, text, example)
	}
	e.addr, err = net.ResolveTCPAddr("tcp", text)
	return e, e.explain(err)
}

func (e endpoint) listen() (*net.TCPListener, error) {
	l, err := net.ListenTCP("tcp", e.addr)
	return l, e.explain(err)
}

// secured returns l behind TLS, unless config is nil.
func secured(l net.Listener, config *tls.Config) net.Listener {
	if config == nil {
		return l
	}
	return tls.NewListener(l, config)
}

func (e endpoint) explain(err error) error {
	if err != nil {
		return fmt.Errorf("%w: choose another address with %s", err, e.flag)
	}
	return nil
}
