//go:build !linux

package eventloop

import (
	"errors"
	"net"
)

// This system has no poller, so no Loop exists and the other declarations are never used.
func newPoller() (*poller, error) { return nil, errors.ErrUnsupported }

type (
	poller struct{}
	event  struct{}
	socket struct{}
)

var errWouldBlock = errors.New("the socket is not ready")

func (*poller) add(socket, uint64) error { return errors.ErrUnsupported }
func (*poller) remove(socket)            {}
func (*poller) wait(waitMode) []event    { return nil }
func (*poller) interrupt()               {}
func (*poller) close()                   {}

func (event) id() uint64       { return 0 }
func (event) readable() bool   { return false }
func (event) writable() bool   { return false }
func (event) stopsReads() bool { return false }

func duplicate(net.Conn) (socket, error) { return socket{}, errors.ErrUnsupported }

func (socket) read([]byte) (int, error)  { return 0, errors.ErrUnsupported }
func (socket) write([]byte) (int, error) { return 0, errors.ErrUnsupported }
func (socket) closeWrite() error         { return errors.ErrUnsupported }
func (socket) close()                    {}
