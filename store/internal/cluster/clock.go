package cluster

import (
	"log/slog"
	"sync"
	"time"

	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// maxStandstill is the furthest, in milliseconds, that the leader's clock may be behind
// the log's before a node stops waiting for it.
const maxStandstill = 5000

// A clock tells the cluster's time, in Unix milliseconds. It is safe for concurrent use.
//
// That is normally the log's time, which is the latest stamp of any message so far. It
// stands still while the leader's clock is behind it, which would be for a year after a
// leader's clock had been a year ahead. So once the leader is far behind, the cluster's time
// is the leader's, and each batch states it. Every release applies a batch at its stated time.
type clock struct {
	logger *slog.Logger

	mu        sync.Mutex // guards the rest
	reading   int64      // the cluster's time at readAt; the monotonic clock moves it on
	readAt    time.Time
	lastStamp int64
	setBack   bool // the leader's clock is far behind the log's
}

func newClock(at keyspace.Position, logger *slog.Logger) *clock {
	c := &clock{logger: logger, readAt: time.Now()}
	c.observeMessage(at.Time, at.Stamp, true)
	return c
}

// now returns the time, and whether a batch must state it.
func (c *clock) now() (now int64, mustState bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.estimate(), c.setBack
}

func (c *clock) estimate() int64 { return c.reading + time.Since(c.readAt).Milliseconds() }

// observeMessage takes the log's time at a message, and the message's stamp in Unix
// nanoseconds. An old message says little about the present, so one that is not known to be
// recent sets the clock back only if the stamps themselves have jumped back.
func (c *clock) observeMessage(logTime, stamp int64, recent bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	stamp = time.Unix(0, stamp).UnixMilli()
	now := c.choose(logTime, stamp)
	if recent || now > c.estimate() || stamp < c.lastStamp-maxStandstill {
		c.reading, c.readAt = now, time.Now()
	}
	c.lastStamp = stamp
}

// observeLeader takes the log's time, and a later reading of the leader's clock in Unix
// nanoseconds. So an idle node learns of a correction before its next write. It never
// moves the time ahead of the log's.
func (c *clock) observeLeader(logTime, stamp int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.choose(logTime, time.Unix(0, stamp).UnixMilli())
	if c.setBack {
		c.reading, c.readAt = now, time.Now()
	}
}

// choose returns the one of the two times that counts, and notes which it was.
func (c *clock) choose(logTime, leaderTime int64) int64 {
	setBack := logTime-leaderTime > maxStandstill
	if setBack && !c.setBack {
		c.logger.Warn("the stream's clock has gone back, so keys may have expired early: check the clocks of the NATS servers",
			"from", time.UnixMilli(logTime).UTC(), "to", time.UnixMilli(leaderTime).UTC())
	}
	c.setBack = setBack
	if setBack {
		return leaderTime
	}
	return logTime
}
