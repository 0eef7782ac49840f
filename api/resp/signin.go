package resp

import (
	"errors"
	"io"
	"os"
	"time"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/auth"
)

// signIn gives the client the role of its password, for AUTH and HELLO.
func (c *client) signIn(user, password []byte) error {
	policy := c.server.policy
	if string(user) != "default" {
		if policy.Open() {
			return errWrongPass
		}
		password = nil // so that it counts as a wrong one
	}
	err := auth.ErrThrottled
	var role auth.Role
	if !c.quitting { // the rest of a transaction must not go on guessing after a refusal
		role, err = policy.Authenticate(auth.PeerAddress(c.conn.socket.RemoteAddr()), string(password), c.staysFor)
	}
	switch {
	case errors.Is(err, auth.ErrThrottled):
		c.quitting = true
		return command.Errorf("%v", err)
	case err != nil:
		return errWrongPass
	}
	c.setRole(role)
	return nil
}

// staysFor waits for d, and reports whether the client is still there. It returns early
// if the client hangs up. A transaction does not wait, because it holds its results.
func (c *client) staysFor(d time.Duration) bool {
	if c.tx.open {
		return false
	}
	conn, deadline := &c.conn, time.Now().Add(d)
	_ = conn.socket.SetReadDeadline(deadline) // if this fails, so does the read
	defer func() { _ = conn.socket.SetReadDeadline(time.Time{}) }()
	// Only a read shows a hang-up. What it finds is kept for the parser.
	early, err := io.ReadAll(io.LimitReader(conn.socket, readBuffer-conn.account.Reserved()))
	if len(early) > 0 {
		_ = conn.account.Reserve(int64(len(early))) // succeeds, since readBuffer is within the allowance
		conn.ahead = append(conn.ahead, early)
	}
	hungUp := !errors.Is(err, os.ErrDeadlineExceeded) && conn.account.Reserved() < readBuffer
	if hungUp {
		return false
	}
	time.Sleep(time.Until(deadline))
	return true
}
