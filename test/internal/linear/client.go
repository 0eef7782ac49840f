package linear

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// registerOffset puts the field across two chunks.
const registerOffset = chunk.Bits - 50

// A request that ends in one of these errors is left out of the history. If it did write,
// the history is therefore not linearizable.
var (
	errNotSent    = errors.New("not sent")
	errNotApplied = errors.New("the server says that it was not applied")
)

func registerKey(a action) string { return fmt.Sprint("register", a.key) }

// Keys returns the keys that a history writes.
func Keys() (keys []string) {
	for _, a := range readAll {
		keys = append(keys, registerKey(a))
	}
	return keys
}

// A client makes one request at a time. Two clients are pinned to each server, so that a
// server that hangs cannot block them all. The others pick a server at random.
type client struct {
	*History
	id     int
	random *rand.Rand
	seen   registers // its latest readings, so that some checks pass
	web    []*testkit.Client
	redis  []*wire.Conn // nil where not connected
}

func (c *client) randomAction(verb string) action {
	return action{verb, c.random.IntN(len(c.seen)), 1 + c.random.Int64N(1<<30)}
}

// step makes one random request.
func (c *client) step() error {
	server := c.random.IntN(len(c.servers))
	if c.id < 2*len(c.servers) {
		server = c.id % len(c.servers)
	}
	port, do := "HTTP", c.overHTTP
	if c.random.IntN(2) == 0 {
		port, do = "Redis", c.overRedis
	}
	kind := []string{"get", "get", "set", "incrby", "delete", "batch", "snapshot", "check", "check"}[c.random.IntN(9)]
	request := []action{c.randomAction(kind)}
	switch key := request[0].key; kind {
	case "batch":
		request = []action{c.randomAction("incrby"), c.randomAction("set"), c.randomAction("get")}
	case "snapshot":
		request = readAll
	case "check":
		if port == "Redis" {
			return c.checkByWatch(server, key)
		}
		request = []action{{"check", key, c.seen[key]}, c.randomAction("incrby")}
	}
	return c.call(port+" "+kind, server, request, do)
}

var readAll = []action{{verb: "get", key: 0}, {verb: "get", key: 1}, {verb: "get", key: 2}}

// call makes a request and records it.
func (c *client) call(kind string, server int, request []action, do func(int, []action) (outcome, error)) error {
	start := c.now()
	got, err := do(server, request)
	if errors.Is(err, rest.ErrNoReply) {
		c.record(c.id, "unanswered", start, request, outcome{unknown: true})
	} else if errors.Is(err, errNotApplied) {
		c.count("turned away")
	}
	if err != nil {
		return err
	}
	if got.refused {
		kind += " refused"
	}
	c.record(c.id, kind, start, request, got)
	for i, result := range got.results {
		if request[i].verb == "get" || request[i].verb == "incrby" {
			c.seen[request[i].key] = result
		}
	}
	return nil
}

var errAborted = errors.New("EXEC was aborted")

// checkByWatch is the Redis form of a check. If EXEC succeeds, the watched key still had
// the value that was read. An aborted EXEC is left out of the history, so the history is
// not linearizable if it wrote.
func (c *client) checkByWatch(server, key int) error {
	read := action{verb: "get", key: key}
	if _, err := c.pipeline(server, wire.Multibulk("WATCH", registerKey(read))); err != nil {
		return err
	}
	if err := c.call("Redis get", server, []action{read}, c.overRedis); err != nil {
		return err
	}
	err := c.call("Redis WATCH", server, []action{{"check", key, c.seen[key]}, c.randomAction("incrby")}, c.overRedis)
	if errors.Is(err, errAborted) {
		c.count("Redis WATCH aborted")
		return nil
	}
	return err
}

func (c *client) overHTTP(server int, request []action) (got outcome, err error) {
	var ops, steps []string
	oneKey := true
	for _, a := range request {
		more := fmt.Sprint(`,"value":`, a.value)
		switch a.verb {
		case "get":
			more = ""
		case "check":
			more += `,"is":"eq"`
		}
		op := fmt.Sprintf(`{"op":%q,"type":"u63","offset":%d%s}`, a.verb, registerOffset, more)
		ops, steps = append(ops, op), append(steps, fmt.Sprintf(`{"key":%q,"ops":[%s]}`, registerKey(a), op))
		oneKey = oneKey && a.key == request[0].key
	}
	method, path, body := http.MethodPost, "/v1/batch", rest.Batch(steps...)
	if key := "/v1/keys/" + registerKey(request[0]); request[0].verb == "delete" {
		method, path, body = http.MethodDelete, key, ""
	} else if oneKey {
		path, body = key+"/bitfield", `{"ops":[`+strings.Join(ops, ",")+`]}`
	}

	reply, err := c.web[server].Try(method, path, body)
	switch {
	// With these methods, the transport never retries a request that it has begun to send. A
	// failed dial therefore means that nothing was sent.
	case rest.NotSent(err):
		return got, errNotSent
	case rest.NotApplied(reply):
		return got, errNotApplied
	case err != nil, reply.Status == http.StatusServiceUnavailable:
		return got, rest.ErrNoReply
	case reply.Status == http.StatusConflict:
		return outcome{refused: true}, nil
	case method == http.MethodDelete && (reply.Status/100 == 2 || reply.Status == http.StatusNotFound):
		return got, nil
	case reply.Status != http.StatusOK:
		return got, fmt.Errorf("%s %s: status %d: %s", method, path, reply.Status, reply.Body)
	}
	var answer struct {
		Results []int64
		Steps   []struct{ Results []int64 }
	}
	err = json.Unmarshal(reply.Body, &answer)
	got.results = answer.Results
	for _, step := range answer.Steps {
		got.results = append(got.results, step.Results...)
	}
	return got, err
}

// overRedis makes a request on the Redis port. It sends a check as a read, because the
// caller has watched the key.
func (c *client) overRedis(server int, request []action) (got outcome, err error) {
	var commands []string
	for _, a := range request {
		args := []string{"BITFIELD", registerKey(a), "GET", "u63", fmt.Sprint(registerOffset)}
		switch a.verb {
		case "set", "incrby":
			args[2] = a.verb
			args = append(args, fmt.Sprint(a.value))
		case "delete":
			args = []string{"DEL", registerKey(a)}
		}
		commands = append(commands, wire.Multibulk(args...))
	}
	if len(request) > 1 {
		commands = append(append([]string{wire.Multibulk("MULTI")}, commands...), wire.Multibulk("EXEC"))
	}
	last, err := c.pipeline(server, commands...)
	if err != nil {
		return got, err
	}
	if last.Head == "*-1\r\n" && request[0].verb == "check" {
		return got, errAborted
	}
	replies := []wire.Frame{last}
	if len(request) > 1 {
		replies = last.Items
	}
	for _, reply := range replies {
		for _, item := range reply.Items {
			n, _ := item.Integer()
			got.results = append(got.results, n)
		}
	}
	return got, nil
}

// pipeline sends commands together, and returns the last one's reply. After an error it
// closes the connection, which also ends any WATCH.
func (c *client) pipeline(server int, commands ...string) (wire.Frame, error) {
	if c.redis[server] == nil {
		conn, err := net.DialTimeout("tcp", c.servers[server].RESPAddr, time.Second)
		if err != nil {
			return wire.Frame{}, errNotSent
		}
		c.redis[server] = wire.Wrap(conn)
		// A node that is joining closes its connections. A PING finds that out before a write
		// does, whose outcome would be unknown.
		if _, err := c.redis[server].Exchange(wire.Multibulk("PING"), 1); err != nil {
			c.disconnect(server)
			return wire.Frame{}, errNotSent
		}
	}
	replies, err := c.redis[server].Exchange(strings.Join(commands, ""), len(commands))
	text := wire.Frame{Items: replies}.String()
	switch {
	case err != nil, strings.Contains(text, "MISCONF"), strings.Contains(text, "-TIMEOUT"), strings.Contains(text, "shutting down"):
		err = rest.ErrNoReply
	case strings.Contains(text, "-NOQUORUM"), strings.Contains(text, "-OVERLOADED"):
		err = errNotApplied
	case strings.HasPrefix(text, "-") || strings.Contains(text, "\n-"):
		err = fmt.Errorf("%q got %q", commands, text)
	default:
		return replies[len(replies)-1], nil
	}
	c.disconnect(server)
	return wire.Frame{}, err
}

func (c *client) disconnect(server int) {
	if w := c.redis[server]; w != nil {
		w.Close()
		c.redis[server] = nil
	}
}
