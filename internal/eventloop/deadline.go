package eventloop

import (
	"cmp"
	"net"
	"time"
)

// SetDeadline implements net.Conn.
func (c *Conn) SetDeadline(at time.Time) error {
	return cmp.Or(c.SetReadDeadline(at), c.SetWriteDeadline(at))
}

// SetReadDeadline implements net.Conn.
func (c *Conn) SetReadDeadline(at time.Time) error { return c.setDeadline(&c.reading, at) }

// SetWriteDeadline implements net.Conn.
func (c *Conn) SetWriteDeadline(at time.Time) error { return c.setDeadline(&c.writing, at) }

func (c *Conn) setDeadline(d *direction, at time.Time) error {
	mu := &c.task.loop.mu
	mu.Lock()
	defer mu.Unlock()
	if d.timer != nil {
		d.timer.Stop()
		d.timer = nil
	}
	if c.closed.Load() {
		return net.ErrClosed
	}
	d.expired.Store(false)
	switch wait := time.Until(at); {
	case at.IsZero():
	case wait <= 0:
		c.expire(d)
	default:
		var timer *time.Timer
		timer = time.AfterFunc(wait, func() {
			mu.Lock()
			defer mu.Unlock()
			if d.timer == timer { // Otherwise it was stopped too late.
				c.expire(d)
			}
		})
		d.timer = timer
	}
	return nil
}

func (c *Conn) expire(d *direction) {
	d.expired.Store(true)
	c.signal(d)
}
