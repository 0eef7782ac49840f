package api

import (
	"bufio"
	"errors"
	"net/http"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/idempotency"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

func (s *server) command(w http.ResponseWriter, r *http.Request) error {
	sent, err := readCommands(r)
	if err != nil {
		return err
	}
	calls, err := s.parseCommands(r, sent)
	if err != nil {
		return err
	}
	body := &lazyBody{w: w}
	result := &resultWriter{out: bufio.NewWriter(body)}
	result.write(`{"result":`)
	if sent.isTransaction {
		err = s.runTransaction(r, sent, calls, result)
	} else {
		s.show(r, sent.commands[0].args)
		err = s.runCommand(r, calls[0], result)
		calls[0].Count(&s.activity.Stats.Shared, err)
	}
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

// parseCommands returns a call for each command, if all are valid and the caller may run them.
func (s *server) parseCommands(r *http.Request, sent *commandBody) (calls []*command.Call, err error) {
	dialect, writes := s.dialectOf(r), false
	calls = make([]*command.Call, len(sent.commands))
	for i, c := range sent.commands {
		calls[i], err = dialect.Parse(c.args)
		if err != nil {
			return nil, sent.explain(i, err)
		}
		writes = writes || calls[i].Spec().Write
	}
	if writes {
		err = s.policy.Check(r, auth.Admin)
	}
	return calls, err
}

// show passes a command on to the monitors.
func (s *server) show(r *http.Request, args [][]byte) {
	if monitors := &s.activity.Monitors; monitors.Active() {
		monitors.Show(httpio.Database(r), "http:"+r.RemoteAddr, args)
	}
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
