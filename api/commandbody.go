package api

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
)

const (
	// maxCommands is what a transaction may have on the Redis port too.
	maxCommands = 100_000
	// commandCost is the memory of a command in a transaction, besides its arguments.
	commandCost = 512
)

// A commandBody is the body of /v1/command.
type commandBody struct {
	commands []sentCommand
	// isTransaction means that the result is a list with an item for each command.
	isTransaction bool
	isJSON        bool
}

type sentCommand struct {
	args   [][]byte
	number int // of its line or its item, from 1
}

// readCommands reads commands as lines of text, or as JSON.
func readCommands(r *http.Request) (*commandBody, error) {
	text, err := httpio.ReadText(r)
	if err != nil {
		return nil, err
	}
	b := new(commandBody)
	// No command's name starts with a bracket or a brace.
	switch start := bytes.TrimSpace(text); {
	case bytes.HasPrefix(start, []byte("[")):
		b.isJSON = true
		err = httpio.ParseJSON(r, text, func(d *httpio.Decoder) error { return b.decode(r, d) })
	case bytes.HasPrefix(start, []byte("{")):
		err = problem.Errorf(problem.InvalidCommand, `ERR the body is a JSON object: send a command as text, or as a list such as ["GETBIT","a",7]`)
	default:
		err = b.split(r, text)
	}
	if err != nil {
		return nil, err
	}
	if len(b.commands) == 0 {
		return nil, problem.Errorf(problem.InvalidCommand, "ERR the body has no command: send one such as BITCOUNT mykey")
	}
	b.dropMultiAndExec()
	return b, nil
}

// split reads a command from each line that is neither blank nor a comment.
func (b *commandBody) split(r *http.Request, text []byte) error {
	for number := 1; len(text) > 0; number++ {
		var line []byte
		line, text = cutLine(text)
		line = bytes.Trim(line, " \t")
		if len(line) == 0 || line[0] == '#' {
			continue
		}
		blanks := bytes.Count(line, []byte{' '}) + bytes.Count(line, []byte{'\t'})
		if err := b.makeRoom(r, min(blanks, httpio.MaxItems)); err != nil {
			return err
		}
		args, err := command.Split(line)
		b.commands = append(b.commands, sentCommand{args, number})
		if err != nil {
			b.isTransaction = len(b.commands) > 1 || len(bytes.TrimSpace(text)) > 0
			return b.explain(len(b.commands)-1, err)
		}
	}
	b.isTransaction = len(b.commands) > 1
	return nil
}

// cutLine cuts text after its first LF, CR or CRLF.
func cutLine(text []byte) (line, rest []byte) {
	end := bytes.IndexAny(text, "\r\n")
	switch {
	case end < 0:
		return text, nil
	case bytes.HasPrefix(text[end:], []byte("\r\n")):
		return text[:end], text[end+2:]
	}
	return text[:end], text[end+1:]
}

// decode reads a list of words, or a list of such lists.
func (b *commandBody) decode(r *http.Request, d *httpio.Decoder) error {
	word := func() error {
		if err := admission.Reserve(r.Context(), command.ArgumentMemory); err != nil {
			return err
		}
		last := &b.commands[len(b.commands)-1]
		arg, err := d.Literal()
		last.args = append(last.args, arg)
		return err
	}
	return d.Array(httpio.MaxItems, func() error {
		if len(b.commands) == 0 {
			b.isTransaction = d.AtArray()
		}
		if len(b.commands) == 0 || b.isTransaction {
			if err := b.makeRoom(r, 0); err != nil {
				return err
			}
			b.commands = append(b.commands, sentCommand{number: len(b.commands) + 1})
		}
		if b.isTransaction {
			return d.Array(httpio.MaxItems, word)
		}
		return word()
	})
}

// makeRoom checks that there is room for one more command, with so many arguments.
func (b *commandBody) makeRoom(r *http.Request, args int) error {
	if len(b.commands) == maxCommands {
		return problem.Errorf(problem.TooLarge, "a transaction holds at most %d commands: split the request", maxCommands)
	}
	return admission.Reserve(r.Context(), commandCost+command.ArgumentMemory*args)
}

// dropMultiAndExec removes a MULTI and an EXEC that stand around all the other commands.
func (b *commandBody) dropMultiAndExec() {
	last := len(b.commands) - 1
	if b.commands[0].is("multi") && b.commands[last].is("exec") {
		b.commands = b.commands[1:last]
	}
}

func (c sentCommand) is(name string) bool {
	return len(c.args) == 1 && command.IsExactly(c.args[0], name)
}

// explain returns the problem of command i, which says where in a transaction that command is.
func (b *commandBody) explain(i int, err error) error {
	err = redisProblem(err)
	p, ok := errors.AsType[*problem.Problem](err)
	if !ok || !b.isTransaction {
		return err
	}
	sent := b.commands[i]
	if sent.is("multi") || sent.is("exec") {
		p.Detail = "ERR the whole body is one transaction: MULTI may only be its first command, and EXEC must then be its last"
	}
	place := "line"
	if b.isJSON {
		place = "command"
		p = p.At(strconv.Itoa(sent.number - 1))
	}
	p.Detail = fmt.Sprintf("%s %d: %s", place, sent.number, p.Detail)
	return p
}
