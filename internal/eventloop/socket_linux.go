package eventloop

import (
	"cmp"
	"errors"
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// A socket is a descriptor in non-blocking mode.
type socket int

var errWouldBlock error = unix.EAGAIN

// duplicate returns another descriptor for conn's socket. It refuses a wrapped connection, whose
// own Read and Write would be bypassed.
func duplicate(conn net.Conn) (socket, error) {
	var plain syscall.Conn
	switch conn := conn.(type) {
	case *net.TCPConn:
		plain = conn
	case *net.UnixConn:
		plain = conn
	default:
		return 0, errors.ErrUnsupported
	}
	raw, err := plain.SyscallConn()
	if err != nil {
		return 0, err
	}
	var fd int
	var dupErr error
	err = raw.Control(func(original uintptr) { fd, dupErr = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) })
	return socket(fd), cmp.Or(err, os.NewSyscallError("fcntl", dupErr))
}

func (s socket) read(p []byte) (int, error)  { return s.transfer(syscall.Read, p) }
func (s socket) write(p []byte) (int, error) { return s.transfer(syscall.Write, p) }

func (s socket) transfer(call func(int, []byte) (int, error), p []byte) (int, error) {
	for {
		n, err := call(int(s), p)
		if err == nil || !errors.Is(err, unix.EINTR) {
			return max(n, 0), err
		}
	}
}

func (s socket) closeWrite() error { return unix.Shutdown(int(s), unix.SHUT_WR) }
func (s socket) close()            { _ = unix.Close(int(s)) }
