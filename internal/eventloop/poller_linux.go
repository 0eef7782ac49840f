package eventloop

import (
	"encoding/binary"
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// A poller is an epoll instance. Its events are edge-triggered, so a socket needs no further
// system call when its task stops or starts reading.
type poller struct {
	epoll   int
	wakeups int // an eventfd, whose id is 0
	parker  *parker
	raw     [256]unix.EpollEvent
	events  []event
}

// An event says that a socket may have become ready.
type event unix.EpollEvent

const failed = unix.EPOLLHUP | unix.EPOLLERR

func (e event) id() uint64     { return uint64(uint32(e.Pad))<<32 | uint64(uint32(e.Fd)) }
func (e event) readable() bool { return e.Events&(unix.EPOLLIN|unix.EPOLLRDHUP|failed) != 0 }
func (e event) writable() bool { return e.Events&(unix.EPOLLOUT|failed) != 0 }

// stopsReads reports a hang-up, an error or urgent data. A read stops short of each.
func (e event) stopsReads() bool { return e.Events&(unix.EPOLLRDHUP|unix.EPOLLPRI|failed) != 0 }

func newPoller() (*poller, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	wakeups, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		_ = unix.Close(epoll)
		return nil, os.NewSyscallError("eventfd", err)
	}
	p := &poller{epoll: epoll, wakeups: wakeups}
	err = p.watch(wakeups, 0, unix.EPOLLIN)
	if err == nil {
		p.parker, err = newParker(epoll)
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *poller) add(s socket, id uint64) error {
	return p.watch(int(s), id, unix.EPOLLIN|unix.EPOLLOUT|unix.EPOLLRDHUP|unix.EPOLLPRI)
}

func (p *poller) watch(fd int, id uint64, events uint32) error {
	e := unix.EpollEvent{Events: events | unix.EPOLLET, Fd: int32(id), Pad: int32(id >> 32)}
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, fd, &e))
}

// remove is needed although the socket is about to be closed, since a child process may have a copy.
func (p *poller) remove(s socket) { _ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, int(s), nil) }

// wait returns the latest events, which are valid until the next call. An interrupt is one too.
func (p *poller) wait(mode waitMode) []event {
	var timeout int
	switch mode {
	case blocking:
		timeout = int(maxBlock.Milliseconds())
	case parking:
		p.parker.park()
	}
	n, err := unix.EpollWait(p.epoll, p.raw[:], timeout)
	if !errors.Is(err, unix.EINTR) {
		must("epoll_wait", err)
	}
	p.events = p.events[:0]
	for _, e := range p.raw[:max(n, 0)] {
		p.events = append(p.events, event(e))
	}
	return p.events
}

// interrupt adds to the eventfd's counter. Each addition is an event, and 64 bits never fill up,
// so nobody reads the counter.
func (p *poller) interrupt() {
	var one [8]byte
	binary.NativeEndian.PutUint64(one[:], 1)
	_, _ = unix.Write(p.wakeups, one[:])
}

func (p *poller) close() {
	if p.parker != nil {
		p.parker.close()
	}
	_ = unix.Close(p.wakeups)
	_ = unix.Close(p.epoll)
}
