package resp

import (
	"slices"
	"strings"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/auth"
)

// A local is a command about the connection or the server, not about keys.
type local struct {
	name  string // in lower case; "parent|child" for a subcommand
	arity int    // as in command.Spec
	needs auth.Role
	flags localFlags
	// run writes the reply or returns an error, never both. It is nil for a
	// command that needs a subcommand.
	run func(c *client, args [][]byte) error
}

type localFlags uint8

const (
	unqueued    localFlags = 1 << iota // runs at once in a transaction
	outsideOnly                        // is refused in a transaction
)

var locals []local

// The table is filled here because some of its commands read it.
func init() {
	const anyone, reader, admin = auth.Visitor, auth.Reader, auth.Admin
	locals = []local{
		{"auth", -2, anyone, 0, (*client).auth},
		{"client", -2, reader, 0, nil},
		{"client|getname", 2, reader, 0, (*client).getName},
		{"client|help", 2, reader, 0, (*client).help},
		{"client|id", 2, reader, 0, (*client).clientID},
		{"client|setinfo", 4, reader, 0, (*client).setInfo},
		{"client|setname", 3, reader, 0, (*client).setName},
		{"command", -1, reader, 0, (*client).commandInfo},
		{"command|count", 2, reader, 0, (*client).commandCount},
		{"command|help", 2, reader, 0, (*client).help},
		{"command|info", -2, reader, 0, (*client).commandInfo},
		{"command|list", 2, reader, 0, (*client).commandList},
		{"config", -2, reader, 0, nil},
		{"config|get", -3, reader, 0, (*client).configGet},
		{"config|help", 2, reader, 0, (*client).help},
		{"discard", 1, reader, unqueued, (*client).discard},
		{"echo", 2, reader, 0, (*client).echo},
		{"exec", 1, reader, unqueued, (*client).exec},
		{"function", -2, reader, 0, nil},
		{"function|flush", -2, admin, 0, (*client).flushFunctions},
		{"function|help", 2, reader, 0, (*client).help},
		{"hello", -1, anyone, 0, (*client).hello},
		{"info", -1, reader, 0, (*client).info},
		{"lastsave", 1, reader, 0, (*client).lastSave},
		{"multi", 1, reader, unqueued, (*client).multi},
		{"ping", -1, reader, 0, (*client).ping},
		{"quit", -1, anyone, unqueued, (*client).quit},
		{"reset", 1, anyone, unqueued, (*client).reset},
		{"save", 1, admin, outsideOnly, (*client).save},
		{"select", 2, reader, 0, (*client).selectDB},
		{"time", 1, reader, 0, (*client).time},
		{"unwatch", 1, reader, 0, (*client).unwatch},
		{"watch", -2, reader, unqueued, (*client).watch},
	}
}

// findLocal returns the command, or the subcommand of parent, with a name in any letter case.
func findLocal(parent string, name []byte) *local {
	for i := range locals {
		rest, ok := strings.CutPrefix(locals[i].name, parent)
		if ok && len(rest) == len(name) && command.Is(name, rest) && !strings.Contains(rest, "|") {
			return &locals[i]
		}
	}
	return nil
}

func (l *local) subcommands() []local {
	return slices.DeleteFunc(slices.Clone(locals), func(sub local) bool { return !strings.HasPrefix(sub.name, l.name+"|") })
}

// lookupLocal returns nil and no error if args name no local command.
func lookupLocal(args [][]byte) (*local, error) {
	l := findLocal("", args[0])
	if l == nil {
		return nil, nil
	}
	if len(args) > 1 && findLocal(l.name+"|", []byte("help")) != nil {
		sub := findLocal(l.name+"|", args[1])
		if sub == nil {
			return nil, command.Errorf("unknown subcommand '%s'. Try %s HELP.", command.Quoted(args[1], 128), strings.ToUpper(l.name))
		}
		l = sub
	}
	if len(args) < -l.arity || l.arity > 0 && len(args) != l.arity {
		return l, wrongArity(l.name)
	}
	return l, nil
}

func (c *client) help(args [][]byte) error {
	subs := findLocal("", args[0]).subcommands()
	c.out.Array(len(subs) + 1)
	c.out.Status("The subcommands on this server are:")
	for _, sub := range subs {
		c.out.Status(strings.ToUpper(strings.Replace(sub.name, "|", " ", 1)))
	}
	return nil
}

func (c *client) ok() error {
	c.out.Status("OK")
	return nil
}
