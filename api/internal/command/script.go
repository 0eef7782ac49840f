package command

import (
	"bytes"
	"context"
	"strings"

	"github.com/bitfield/bitfield/api/internal/reply"
)

// A scriptCall is the input of a Scripting command.
type scriptCall struct {
	// serve does the work of a subcommand of SCRIPT. EVAL and its kin have the other fields instead.
	serve func(context.Context, *cacheEdits) (reply.Value, error)

	dialect    Dialect
	source     []byte // nil if the script is named by sha
	sha        string
	readOnly   bool
	keys, args [][]byte
	compiled   *cachedScript // set by resolve
}

const shaLength = 40

// EVAL script numkeys [key...] [arg...]
func (d Dialect) parseEval(args [][]byte) (Call, error) {
	call, err := d.parseScriptArguments(args)
	if err == nil {
		call.script.source = append([]byte{}, args[1]...)
	}
	return call, err
}

// EVALSHA sha1 numkeys [key...] [arg...]
func (d Dialect) parseEvalSHA(args [][]byte) (Call, error) {
	if len(args[1]) != shaLength {
		return Call{}, errNoScript
	}
	call, err := d.parseScriptArguments(args)
	if err == nil {
		call.script.sha = strings.ToLower(string(args[1]))
	}
	return call, err
}

// readOnly returns the parser of a command's _RO form.
func readOnly(parse parser) parser {
	return func(d Dialect, args [][]byte) (Call, error) {
		call, err := parse(d, args)
		if err == nil {
			call.script.readOnly = true
		}
		return call, err
	}
}

func (d Dialect) parseScriptArguments(args [][]byte) (Call, error) {
	keys, err := ParseInt(args[2])
	switch {
	case err != nil:
		return Call{}, err
	case keys > int64(len(args)-3):
		return Call{}, Errorf("Number of keys can't be greater than number of args")
	case keys < 0:
		return Call{}, Errorf("Number of keys can't be negative")
	}
	rest := CloneArgs(args[3:])
	return Call{script: &scriptCall{dialect: d, keys: rest[:keys], args: rest[keys:]}}, nil
}

var scriptHelp = []string{
	"SCRIPT <subcommand> [<arg> ...]. Subcommands are:",
	"EXISTS <sha1> [<sha1> ...]",
	"    Say whether each script is in the cache.",
	"FLUSH [ASYNC|SYNC]",
	"    Empty the cache of scripts.",
	"LOAD <script>",
	"    Put a script in the cache without running it, and return its SHA1.",
	"HELP",
	"    Print this help.",
}

// SCRIPT EXISTS sha1...
func (Dialect) parseScriptExists(args [][]byte) (Call, error) {
	names := CloneArgs(args[2:])
	return serving(func(_ context.Context, cache *cacheEdits) (reply.Value, error) {
		found := make([]reply.Value, len(names))
		for i, sha := range names {
			found[i] = reply.Value{Kind: reply.Int, Int: int64(countIf(cache.find(strings.ToLower(string(sha))) != nil))}
		}
		return reply.Value{Kind: reply.Array, Items: found}, nil
	}), nil
}

// SCRIPT FLUSH [SYNC|ASYNC]
func (Dialect) parseScriptFlush(args [][]byte) (Call, error) {
	if checkFlushMode(args[2:]) != nil {
		return Call{}, Errorf("SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	return serving(func(_ context.Context, cache *cacheEdits) (reply.Value, error) {
		cache.flush()
		return reply.Value{Kind: reply.Status, Text: "OK"}, nil
	}), nil
}

// SCRIPT LOAD script
func (Dialect) parseScriptLoad(args [][]byte) (Call, error) {
	source := bytes.Clone(args[2])
	return serving(func(ctx context.Context, cache *cacheEdits) (reply.Value, error) {
		script, err := cache.compile(ctx, source, true)
		if err != nil {
			return reply.Value{}, err
		}
		return reply.Value{Kind: reply.Bulk, Text: script.SHA}, nil
	}), nil
}

func serving(serve func(context.Context, *cacheEdits) (reply.Value, error)) Call {
	return Call{script: &scriptCall{serve: serve}}
}

// resolve finds or compiles the script.
func (e *scriptCall) resolve(ctx context.Context, cache *cacheEdits) (err error) {
	if e.source != nil {
		e.compiled, err = cache.compile(ctx, e.source, false)
	} else {
		e.compiled = cache.find(e.sha)
	}
	switch {
	case err != nil:
		return err
	case e.compiled == nil:
		return errNoScript
	case e.readOnly && e.compiled.Shebang && !e.compiled.NoWrites:
		return Errorf("Can not execute a script with write flag using *_ro command.")
	}
	return nil
}

var errNoScript = &Error{text: "NOSCRIPT No matching script. Please use EVAL."}
