package resp

import (
	"errors"
	"os"
	"time"

	"github.com/bitfield/bitfield/store"
)

// receive sends the waiting replies, and reads more input. While it waits, it sends any pushes.
//
// go-redis sends a whole pipeline again if its connection closes or its replies are late,
// even if some of the commands have applied. So after a loss of the quorum, and at
// shutdown, receive first reads to the end of the client's pipeline.
func (c *client) receive(p []byte) (int, error) {
	if c.lacksQuorum() {
		n, err := c.readRestOfPipeline(p, c.refuseUntil)
		if n > 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, err
		}
		c.refuseUntil = time.Time{}
		_ = c.conn.socket.SetReadDeadline(time.Time{})
	}
	for !c.server.closing.Load() {
		if c.expectsPushes() {
			c.waker.reset()
			c.push()
		}
		if err := c.out.flushAndShrink(); err != nil {
			return 0, err
		}
		// This is asked again because a slow flush clears the deadline that Shutdown sets.
		if c.server.closing.Load() {
			break
		}
		if !c.expectsPushes() {
			return c.conn.Read(p)
		}
		if n, err := c.waker.read(&c.conn, p); n > 0 || err != nil {
			c.push() // A write that was answered before this input was sent is announced before its replies.
			return n, err
		}
	}
	if c.closeBy.IsZero() {
		c.closeBy = time.Now().Add(c.server.limits.restOfPipeline)
	}
	return c.readRestOfPipeline(p, c.closeBy)
}

// readRestOfPipeline reads while the replies are held back. A client that then falls
// silent is waiting for them, so its pipeline has ended. The error is
// os.ErrDeadlineExceeded at that point, or once limit has passed.
func (c *client) readRestOfPipeline(p []byte, limit time.Time) (int, error) {
	if time.Now().After(limit) || c.server.ctx.Err() != nil {
		return 0, os.ErrDeadlineExceeded
	}
	_ = c.conn.socket.SetReadDeadline(time.Now().Add(c.server.limits.silence))
	return c.conn.Read(p)
}

// noteFailure has the rest of the pipeline refused if err shows that the quorum is lost.
// Otherwise each step would wait for the quorum in turn, until the client timed out.
func (c *client) noteFailure(err error) {
	if !c.lacksQuorum() && isQuorumError(err) {
		c.refuseUntil = time.Now().Add(c.server.limits.restOfPipeline)
	}
}

func (c *client) lacksQuorum() bool { return !c.refuseUntil.IsZero() }

func isQuorumError(err error) bool {
	return errors.Is(err, store.ErrNoQuorum) || errors.Is(err, store.ErrOutcomeUnknown)
}
