package testkit

import "net"

// FreeAddr returns a free loopback address, for a program that cannot pick its
// own port.
//
// It leaves a closed connection on the port, in the state TIME_WAIT. For about a
// minute Linux then gives the port to no other process that asks for any free
// one, but a server that names the port can still listen on it.
func FreeAddr() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer l.Close()
	client, err := net.Dial("tcp", l.Addr().String())
	if err != nil {
		return "", err
	}
	defer client.Close()
	accepted, err := l.Accept()
	if err != nil {
		return "", err
	}
	// The side that closes first is the one that enters TIME_WAIT.
	return l.Addr().String(), accepted.Close()
}
