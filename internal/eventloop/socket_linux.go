package eventloop

import (
	"cmp"
	"errors"
	"net"
	"os"
	"syscall"
	"unsafe"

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

func (s socket) read(p []byte) (int, error) { return s.transfer(unix.SYS_RECVFROM, p, 0) }
func (s socket) write(p []byte) (int, error) {
	return s.transfer(unix.SYS_SENDTO, p, unix.MSG_NOSIGNAL)
}

// transfer makes a raw call, which Go's scheduler does not hear of, since it never blocks. These two
// calls also skip the checks that read and write make for files.
func (s socket) transfer(call uintptr, p []byte, flags uintptr) (int, error) {
	for {
		n, _, errno := unix.RawSyscall6(call, uintptr(s), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)), flags, 0, 0)
		if errno == 0 {
			return int(n), nil
		}
		if errno != unix.EINTR {
			return 0, errno
		}
	}
}

func (s socket) closeWrite() error { return unix.Shutdown(int(s), unix.SHUT_WR) }
func (s socket) close()            { _ = unix.Close(int(s)) }
