package resp

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store"
)

// allCommands describes the commands on data and the session commands, in order of
// name.
func allCommands() []command.Spec {
	specs := command.Specs()
	for _, cmd := range sessionCommands {
		spec := command.Spec{Name: cmd.name, Arity: cmd.arity}
		if cmd.name == "watch" {
			spec.FirstKey, spec.LastKey, spec.KeyStep = 1, -1, 1
		}
		if !strings.Contains(cmd.name, "|") {
			specs = append(specs, spec)
		}
	}
	slices.SortFunc(specs, func(a, b command.Spec) int { return strings.Compare(a.Name, b.Name) })
	return specs
}

func (c *client) commandCount([][]byte) error {
	c.out.Int(int64(len(allCommands())))
	return nil
}

func (c *client) commandList([][]byte) error {
	specs := allCommands()
	c.out.Array(len(specs))
	for _, spec := range specs {
		c.out.string(spec.Name)
	}
	return nil
}

// COMMAND [INFO [name...]]
func (c *client) commandInfo(args [][]byte) error {
	specs := allCommands()
	if len(args) <= 2 {
		c.out.Array(len(specs))
		for _, spec := range specs {
			c.describe(spec)
		}
		return nil
	}
	c.out.Array(len(args) - 2)
	for _, name := range args[2:] {
		if i := slices.IndexFunc(specs, func(s command.Spec) bool { return command.Is(name, s.Name) }); i >= 0 {
			c.describe(specs[i])
		} else {
			c.out.Null()
		}
	}
	return nil
}

func (c *client) describe(spec command.Spec) {
	c.out.Array(10)
	c.out.string(spec.Name)
	c.out.Int(int64(spec.Arity))
	switch {
	case spec.Write:
		c.out.set(1)
		c.out.Status("write")
	case command.Find([]byte(spec.Name)) != nil && (!spec.Scripting || strings.HasSuffix(spec.Name, "_ro")):
		c.out.set(1)
		c.out.Status("readonly")
	default:
		c.out.set(0)
	}
	c.out.Int(int64(spec.FirstKey))
	c.out.Int(int64(spec.LastKey))
	c.out.Int(int64(spec.KeyStep))
	for range 4 { // ACL categories, tips, key specifications and subcommands
		c.out.set(0)
	}
}

// CONFIG GET pattern... shows the Redis settings that describe this server.
func (c *client) configGet(args [][]byte) error {
	var settings [][2]string
	for _, setting := range [][2]string{
		{"appendfsync", "always"},
		{"appendonly", "yes"},
		{"databases", strconv.Itoa(store.Databases)},
		{"maxclients", strconv.Itoa(c.server.opts.MaxClients)},
		{"maxmemory", "0"},
		{"maxmemory-policy", "noeviction"},
		{"notify-keyspace-events", ""},
		{"proto-max-bulk-len", strconv.Itoa(engine.MaxLength)},
		{"save", ""},
		{"timeout", "0"},
	} {
		i := slices.IndexFunc(args[2:], func(pattern []byte) bool {
			return command.Match(bytes.ToLower(pattern), []byte(setting[0]))
		})
		if i < 0 {
			continue
		}
		if asked := string(args[2+i]); strings.EqualFold(asked, setting[0]) {
			setting[0] = asked // Redis repeats a plain name as it was written
		}
		settings = append(settings, setting)
	}
	c.out.pairs(len(settings))
	for _, setting := range settings {
		c.out.string(setting[0])
		c.out.string(setting[1])
	}
	return nil
}

// FUNCTION FLUSH [ASYNC|SYNC] succeeds, since there are no functions.
func (c *client) flushFunctions(args [][]byte) error {
	switch {
	case len(args) > 3:
		return command.Errorf("unknown subcommand or wrong number of arguments for '%s'. Try FUNCTION HELP.", args[1])
	case len(args) == 3 && !command.Is(args[2], "sync") && !command.Is(args[2], "async"):
		return command.Errorf("FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
	c.server.functionFlushes.Add(1)
	return c.ok()
}
