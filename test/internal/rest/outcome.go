package rest

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

// ErrNoReply marks a request whose outcome the client cannot know.
var ErrNoReply = errors.New("no reply")

// Send makes a request that must succeed, and returns the body of the reply. The
// error is ErrNoReply if no reply comes or its status is 503.
func Send(c *testkit.Client, method, path, body string) ([]byte, error) {
	reply, err := c.Try(method, path, body)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrNoReply, err)
	case reply.Status == http.StatusServiceUnavailable:
		return nil, fmt.Errorf("%w: %s", ErrNoReply, reply.Body)
	case reply.Status/100 != 2:
		return nil, fmt.Errorf("%s %s: status %d: %s", method, path, reply.Status, reply.Body)
	}
	return reply.Body, nil
}

// Post sends a request whose check may fail, so it accepts the statuses 200 and
// 409. The error is ErrNoReply if no reply comes.
func Post(c *testkit.Client, path, body string, header ...string) (testkit.Reply, error) {
	reply, err := c.Try(http.MethodPost, path, body, header...)
	if err != nil {
		return reply, fmt.Errorf("%w: %w", ErrNoReply, err)
	}
	if reply.Status != http.StatusOK && reply.Status != http.StatusConflict {
		return reply, fmt.Errorf("%s %s: status %d: %s", path, body, reply.Status, reply.Body)
	}
	return reply, nil
}

// NotSent reports whether a request failed before it had a connection.
func NotSent(err error) bool {
	failure, ok := errors.AsType[*net.OpError](err)
	return ok && failure.Op == "dial"
}

// NotApplied reports whether a reply promises that nothing was applied.
func NotApplied(reply testkit.Reply) bool {
	return reply.Status == http.StatusServiceUnavailable &&
		(problemCode(reply) == "no_quorum" || strings.Contains(string(reply.Body), "applied nothing"))
}

// WantProblem ends the test unless a reply has this status and error code.
func WantProblem(t *testing.T, reply testkit.Reply, status int, code string) {
	t.Helper()
	if reply.Status != status || problemCode(reply) != code {
		t.Fatalf("got status %d: %s; want %d %s", reply.Status, reply.Body, status, code)
	}
	mayHaveApplied := strings.Contains(string(reply.Body), "may or may not")
	if wait := reply.Header.Get("Retry-After"); status == http.StatusServiceUnavailable && mayHaveApplied != (wait == "") {
		t.Errorf("got Retry-After %q with %s", wait, reply.Body)
	}
}

func problemCode(reply testkit.Reply) string {
	var problem struct{ Code string }
	_ = json.Unmarshal(reply.Body, &problem) // any other body has no code
	return problem.Code
}
