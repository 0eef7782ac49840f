package testkit

import (
	"net"
	"testing"
)

// SocketPair returns both ends of a TCP connection on loopback, which are closed when the test ends.
func SocketPair(t testing.TB) (dialed, accepted *net.TCPConn) {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	Must(t, err)
	defer func() { _ = listener.Close() }()
	dialed, err = net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
	Must(t, err)
	t.Cleanup(func() { _ = dialed.Close() })
	accepted, err = listener.AcceptTCP()
	Must(t, err)
	t.Cleanup(func() { _ = accepted.Close() })
	return dialed, accepted
}
