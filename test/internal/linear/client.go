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

// These mark a request that is no event, so the history fails if it wrote.
var (
	errNotSent    = errors.New("not sent")
	errTurnedAway = errors.New("the server says that it was not applied")
)

func registerKey(a action) string { return fmt.Sprint("register", a.key) }

// Keys returns the keys that a history writes.
func Keys() (keys []string) {
	for _, a := range readAll {
		keys = append(keys, registerKey(a))
	}
	return keys
}

// A visitor makes one request at a time. The first two for each server stay with
// it, so that one which hangs cannot hold up all. The others go to any.
type visitor struct {
	*History
	id     int
	random *rand.Rand
	seen   registers // its latest readings, so that some checks pass
	web    []*testkit.Client
	redis  []*wire.Conn // nil where not connected
}

func (v *visitor) act(verb string) action {
	return action{verb, v.random.IntN(len(v.seen)), 1 + v.random.Int64N(1<<30)}
}

// visit makes one random request.
func (v *visitor) visit() error {
	server := v.random.IntN(len(v.servers))
	if v.id < 2*len(v.servers) {
		server = v.id % len(v.servers)
	}
	port, do := "HTTP", v.overHTTP
	if v.random.IntN(2) == 0 {
		port, do = "Redis", v.overRedis
	}
	kind := []string{"get", "get", "set", "incrby", "delete", "batch", "snapshot", "check", "check"}[v.random.IntN(9)]
	request := []action{v.act(kind)}
	switch key := request[0].key; kind {
	case "batch":
		request = []action{v.act("incrby"), v.act("set"), v.act("get")}
	case "snapshot":
		request = readAll
	case "check":
		if port == "Redis" {
			return v.watched(server, key)
		}
		request = []action{{"check", key, v.seen[key]}, v.act("incrby")}
	}
	return v.call(port+" "+kind, server, request, do)
}

var readAll = []action{{verb: "get", key: 0}, {verb: "get", key: 1}, {verb: "get", key: 2}}

// call makes a request and records it.
func (v *visitor) call(kind string, server int, request []action, do func(int, []action) (outcome, error)) error {
	start := v.now()
	got, err := do(server, request)
	if errors.Is(err, rest.ErrNoReply) {
		v.record(v.id, "unanswered", start, request, outcome{unknown: true})
	} else if errors.Is(err, errTurnedAway) {
		v.count("turned away")
	}
	if err != nil {
		return err
	}
	if got.refused {
		kind += " refused"
	}
	v.record(v.id, kind, start, request, got)
	for i, result := range got.results {
		if request[i].verb == "get" || request[i].verb == "incrby" {
			v.seen[request[i].key] = result
		}
	}
	return nil
}

var errAborted = errors.New("EXEC was aborted")

// watched is Redis's check: an EXEC that succeeds found the watched key as it
// was read. One that aborts is no event, so the history fails if it wrote.
func (v *visitor) watched(server, key int) error {
	read := action{verb: "get", key: key}
	if _, err := v.pipeline(server, wire.Multibulk("WATCH", registerKey(read))); err != nil {
		return err
	}
	if err := v.call("Redis get", server, []action{read}, v.overRedis); err != nil {
		return err
	}
	err := v.call("Redis WATCH", server, []action{{"check", key, v.seen[key]}, v.act("incrby")}, v.overRedis)
	if errors.Is(err, errAborted) {
		v.count("Redis WATCH aborted")
		return nil
	}
	return err
}

func (v *visitor) overHTTP(server int, request []action) (got outcome, err error) {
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

	reply, err := v.web[server].Try(method, path, body)
	switch {
	// The transport repeats no request that it has begun to send with these methods.
	case rest.NotSent(err):
		return got, errNotSent
	case rest.NotApplied(reply):
		return got, errTurnedAway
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

// overRedis sends a check as a read: the caller has watched its key.
func (v *visitor) overRedis(server int, request []action) (got outcome, err error) {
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
	last, err := v.pipeline(server, commands...)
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

// pipeline sends commands together, and returns the last command's reply. After an error the connection,
// and so any WATCH, is gone.
func (v *visitor) pipeline(server int, commands ...string) (wire.Frame, error) {
	if v.redis[server] == nil {
		conn, err := net.DialTimeout("tcp", v.servers[server].RESPAddr, time.Second)
		if err != nil {
			return wire.Frame{}, errNotSent
		}
		v.redis[server] = wire.Wrap(conn)
		// A node that is joining hangs up, which would leave every write in doubt.
		if _, err := v.redis[server].Exchange(wire.Multibulk("PING"), 1); err != nil {
			v.hangUp(server)
			return wire.Frame{}, errNotSent
		}
	}
	replies, err := v.redis[server].Exchange(strings.Join(commands, ""), len(commands))
	text := wire.Frame{Items: replies}.String()
	switch {
	case err != nil, strings.Contains(text, "MISCONF"), strings.Contains(text, "-TIMEOUT"), strings.Contains(text, "shutting down"):
		err = rest.ErrNoReply
	case strings.Contains(text, "-TRYAGAIN"):
		err = errTurnedAway
	case strings.HasPrefix(text, "-") || strings.Contains(text, "\n-"):
		err = fmt.Errorf("%q got %q", commands, text)
	default:
		return replies[len(replies)-1], nil
	}
	v.hangUp(server)
	return wire.Frame{}, err
}

func (v *visitor) hangUp(server int) {
	if w := v.redis[server]; w != nil {
		w.Close()
		v.redis[server] = nil
	}
}
