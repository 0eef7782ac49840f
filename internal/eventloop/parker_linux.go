package eventloop

import (
	"errors"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A parker lets a goroutine wait for an epoll instance through Go's own poller. If Go watched that
// instance itself, each event would wake one of its threads, even while the loop is running. So Go
// watches a second instance, which passes events on only during park.
type parker struct {
	inner int
	outer *os.File
	raw   syscall.RawConn
}

func newParker(inner int) (*parker, error) {
	outer, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	err = errors.Join(
		os.NewSyscallError("fcntl", unix.SetNonblock(outer, true)),
		os.NewSyscallError("epoll_ctl", unix.EpollCtl(outer, unix.EPOLL_CTL_ADD, inner, new(unix.EpollEvent))),
	)
	p := &parker{inner: inner, outer: os.NewFile(uintptr(outer), "epoll")}
	if err == nil {
		err = p.outer.SetReadDeadline(time.Time{}) // This fails unless Go is watching the file.
	}
	if err == nil {
		p.raw, err = p.outer.SyscallConn()
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// park returns once the inner instance may have events. It always goes through Go's poller.
func (p *parker) park() {
	var armed bool
	err := p.raw.Read(func(outer uintptr) (done bool) {
		if !armed {
			armed = true
			once := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT}
			must("epoll_ctl", unix.EpollCtl(int(outer), unix.EPOLL_CTL_MOD, p.inner, &once))
			return false
		}
		// Taking the event disarms the outer instance. If it stayed, arming would wake nobody next time.
		n, _ := unix.EpollWait(int(outer), make([]unix.EpollEvent, 1), 0)
		return n > 0
	})
	must("poll", err)
}

func (p *parker) close() { _ = p.outer.Close() }

// must is for the calls that fail only if the loop's descriptors have been closed by mistake.
func must(call string, err error) {
	if err != nil {
		panic(os.NewSyscallError(call, err))
	}
}
