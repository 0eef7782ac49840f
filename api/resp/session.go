package resp

import (
	"slices"
	"strings"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/auth"
)

// A sessionCommand is a command about the connection or the server, not about keys.
type sessionCommand struct {
	name  string // in lower case; "parent|child" for a subcommand
	arity int    // as in command.Spec
	needs auth.Role
	flags sessionFlags
	// run writes the reply or returns an error, never both. It is nil for a
	// command that needs a subcommand.
	run func(c *client, args [][]byte) error
}

type sessionFlags uint8

const (
	unqueued    sessionFlags = 1 << iota // runs at once in a transaction
	outsideOnly                          // is refused in a transaction
	unmonitored                          // is not shown to monitors, as Redis shows no command for administrators
	quick                                // neither blocks nor takes long, so it may run on the event loop
)

var sessionCommands []sessionCommand

// The table is filled in init because some of its commands read it, which would be an
// initialization cycle.
func init() {
	const anyone, reader, admin = auth.Visitor, auth.Reader, auth.Admin
	sessionCommands = []sessionCommand{
		{"auth", -2, anyone, 0, (*client).auth},
		{"client", -2, reader, 0, nil},
		{"client|caching", 3, reader, quick, (*client).clientCaching},
		{"client|getname", 2, reader, 0, (*client).getName},
		{"client|getredir", 2, reader, 0, (*client).getRedirect},
		{"client|help", 2, reader, 0, (*client).help},
		{"client|id", 2, reader, 0, (*client).clientID},
		{"client|info", 2, reader, 0, (*client).clientInfo},
		{"client|list", -2, admin, unmonitored, (*client).clientList},
		{"client|setinfo", 4, reader, 0, (*client).setInfo},
		{"client|setname", 3, reader, 0, (*client).setName},
		{"client|tracking", -3, reader, 0, (*client).clientTracking},
		{"client|trackinginfo", 2, reader, 0, (*client).trackingInfo},
		{"command", -1, reader, 0, (*client).commandInfo},
		{"command|count", 2, reader, 0, (*client).commandCount},
		{"command|help", 2, reader, 0, (*client).help},
		{"command|info", -2, reader, 0, (*client).commandInfo},
		{"command|list", 2, reader, 0, (*client).commandList},
		{"config", -2, reader, 0, nil},
		{"config|get", -3, reader, unmonitored, (*client).configGet},
		{"config|help", 2, reader, 0, (*client).help},
		{"discard", 1, reader, unqueued | quick, (*client).discard},
		{"echo", 2, reader, quick, (*client).echo},
		{"exec", 1, reader, unqueued | quick, (*client).exec},
		{"function", -2, reader, 0, nil},
		{"function|flush", -2, admin, 0, (*client).flushFunctions},
		{"function|help", 2, reader, 0, (*client).help},
		{"hello", -1, anyone, 0, (*client).hello},
		{"info", -1, reader, 0, (*client).info},
		{"lastsave", 1, reader, 0, (*client).lastSave},
		{"monitor", 1, admin, unmonitored, (*client).startMonitor},
		{"multi", 1, reader, unqueued | quick, (*client).multi},
		{"ping", -1, reader, quick, (*client).ping},
		{"quit", -1, anyone, unqueued, (*client).quit},
		{"reset", 1, anyone, unqueued, (*client).reset},
		{"save", 1, admin, outsideOnly | unmonitored, (*client).save},
		{"select", 2, reader, quick, (*client).selectDB},
		{"time", 1, reader, quick, (*client).time},
		{"unwatch", 1, reader, quick, (*client).unwatch},
		{"watch", -2, reader, unqueued | quick, (*client).watch},
	}
}

// findSessionCommand returns the command with the given name, in any letter case, or
// nil. parent is "" for a command, and such as "client|" for a subcommand.
func findSessionCommand(parent string, name []byte) *sessionCommand {
	for i := range sessionCommands {
		rest, ok := strings.CutPrefix(sessionCommands[i].name, parent)
		if ok && command.IsExactly(name, rest) && !strings.Contains(rest, "|") {
			return &sessionCommands[i]
		}
	}
	return nil
}

func (cmd *sessionCommand) subcommands() []sessionCommand {
	return slices.DeleteFunc(slices.Clone(sessionCommands), func(sub sessionCommand) bool { return !strings.HasPrefix(sub.name, cmd.name+"|") })
}

// lookupSessionCommand finds the command of args and checks its arity. It returns nil
// and no error if args name no session command.
func lookupSessionCommand(args [][]byte) (*sessionCommand, error) {
	cmd := findSessionCommand("", args[0])
	if cmd == nil {
		return nil, nil
	}
	if len(args) > 1 && findSessionCommand(cmd.name+"|", []byte("help")) != nil {
		sub := findSessionCommand(cmd.name+"|", args[1])
		if sub == nil {
			return nil, command.UnknownSubcommand(cmd.name, args[1])
		}
		cmd = sub
	}
	return cmd, command.CheckArity(cmd.name, cmd.arity, args)
}

func (c *client) help(args [][]byte) error {
	subs := findSessionCommand("", args[0]).subcommands()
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
