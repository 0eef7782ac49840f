package api

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strconv"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/idempotency"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

func (s *server) command(w http.ResponseWriter, r *http.Request) error {
	args, err := readCommand(r)
	if err != nil {
		return redisProblem(err)
	}
	dialect := s.dialectOf(r)
	call, err := dialect.Parse(args)
	if err != nil {
		return redisProblem(err)
	}
	if call.Spec().Write {
		if err := s.policy.Check(r, auth.Admin); err != nil {
			return err
		}
	}
	if monitors := &s.activity.Monitors; monitors.Active() {
		monitors.Show(dialect.Database, "http:"+r.RemoteAddr, args)
	}
	body := &lazyBody{w: w}
	result := &resultWriter{out: bufio.NewWriter(body)}
	result.write(`{"result":`)
	err = s.runCommand(r, call, result)
	call.Count(&s.activity.Stats.Shared, err)
	if err != nil && body.begun {
		s.abort(r, err)
	}
	if err != nil {
		return redisProblem(err)
	}
	result.write("}\n")
	_ = result.out.Flush() // fails only if the client has left
	return nil
}

func (s *server) runCommand(r *http.Request, call *command.Call, result *resultWriter) error {
	if call.Spec().Scripting {
		return s.runScript(r, call, result)
	}
	if !call.Spec().Write || !idempotency.HasKey(r.Context()) {
		return command.Run(r.Context(), s.store, call, result)
	}
	if err := call.Prepare(r.Context(), s.store); err != nil {
		return err
	}
	commands := call.AppendTo(nil)
	if _, showsValue := commands[0].(*store.Get); showsValue && store.Writes(commands...) {
		return problem.Errorf(problem.InvalidRequest, "the old value that this command returns cannot be kept for a repeat: send it without an Idempotency-Key")
	}
	return call.Reply(result, s.do(r, commands...))
}

func readCommand(r *http.Request) (args [][]byte, err error) {
	text, err := httpio.ReadText(r)
	if err != nil {
		return nil, err
	}
	// A second line would become arguments of the first: DEL would take them for keys.
	text = bytes.Trim(text, " \t\r\n")
	if len(text) == 0 || bytes.ContainsAny(text, "\r\n") {
		return nil, problem.Errorf(problem.InvalidCommand, `ERR send one command on one line; write a line break in a value as "\n"`)
	}
	if err := admission.Reserve(r.Context(), command.ArgumentMemory*min(countBlanks(text), httpio.MaxItems)); err != nil {
		return nil, err
	}
	return command.Split(text)
}

func countBlanks(text []byte) int {
	return bytes.Count(text, []byte{' '}) + bytes.Count(text, []byte{'\t'})
}

// redisProblem turns a Redis error reply into a problem, and leaves other errors as
// they are.
func redisProblem(err error) error {
	redisErr, ok := errors.AsType[*command.Error](err)
	if !ok {
		return err
	}
	code := problem.InvalidCommand
	if errors.Is(err, store.ErrTooLarge) {
		code = problem.TooLarge
	}
	return problem.Errorf(code, "%s", redisErr.Error())
}

// lazyBody sets the JSON Content-Type at the first write, and records that the reply
// has begun.
type lazyBody struct {
	w     http.ResponseWriter
	begun bool
}

func (b *lazyBody) Write(p []byte) (int, error) {
	if !b.begun {
		b.begun = true
		b.w.Header().Set("Content-Type", "application/json")
	}
	return httpio.Download(b.w).Write(p)
}

// resultWriter writes a Redis reply as JSON.
type resultWriter struct {
	out  *bufio.Writer
	left []int // items still to come in each open list, innermost last
}

// Int gives a twin only to an integer that is the whole result.
func (w *resultWriter) Int(n int64) {
	alone := len(w.left) == 0
	w.item(strconv.FormatInt(n, 10))
	if alone && pastExact(n) {
		w.write(`,"result_text":"` + twin(n) + `"`)
	}
}

func (w *resultWriter) Null() { w.item("null") }

func (w *resultWriter) Status(text string) {
	quoted, _ := json.Marshal(text) // a string always marshals
	w.item(string(quoted))
}

func (w *resultWriter) Array(n int) {
	if n == 0 {
		w.item("[]")
		return
	}
	w.write("[")
	w.left = append(w.left, n)
}

func (w *resultWriter) Bulk(r io.Reader, n int64) error {
	w.write(`{"base64":"`)
	encoder := base64.NewEncoder(base64.StdEncoding, w.out)
	if _, err := io.CopyN(encoder, r, n); err != nil {
		return err
	}
	if err := encoder.Close(); err != nil {
		return err
	}
	w.item(`"}`)
	return nil
}

// item writes the text that ends a value, and closes the lists that it completes.
func (w *resultWriter) item(text string) {
	w.write(text)
	for last := len(w.left) - 1; last >= 0; last-- {
		w.left[last]--
		if w.left[last] > 0 {
			w.write(",")
			return
		}
		w.write("]")
		w.left = w.left[:last]
	}
}

// write ignores errors, because out remembers the first one and returns it to Bulk and
// Flush.
func (w *resultWriter) write(text string) { _, _ = w.out.WriteString(text) }
