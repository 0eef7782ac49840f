package resp

import (
	"slices"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/auth"
)

// redisVersion is the version of Redis whose replies this server gives. Clients choose
// features by it.
const redisVersion = "7.0.0"

const maxName = 1024

// HELLO [protover [AUTH username password] [SETNAME clientname]]
func (c *client) hello(args [][]byte) error {
	resp3 := c.out.resp3
	if len(args) > 1 {
		version, err := command.ParseInt(args[1])
		if err != nil {
			return command.Errorf("Protocol version is not an integer or out of range")
		}
		if version != 2 && version != 3 {
			return errNoProto
		}
		resp3 = version == 3
	}
	if err := c.helloOptions(args[min(2, len(args)):]); err != nil {
		return err
	}
	c.out.resp3 = resp3
	c.out.pairs(7)
	for _, field := range []struct {
		name  string
		write func()
	}{
		{"server", func() { c.out.string("redis") }},
		{"version", func() { c.out.string(redisVersion) }},
		{"proto", func() { c.out.Int(c.protocol()) }},
		{"id", func() { c.out.Int(c.id) }},
		{"mode", func() { c.out.string("standalone") }},
		{"role", func() { c.out.string("master") }},
		{"modules", func() { c.out.Array(0) }},
	} {
		c.out.string(field.name)
		field.write()
	}
	return nil
}

func (c *client) protocol() int64 {
	if c.out.resp3 {
		return 3
	}
	return 2
}

func (c *client) helloOptions(args [][]byte) error {
	var credentials [][]byte
	name := c.name
	for len(args) > 0 {
		switch {
		case command.Is(args[0], "auth") && len(args) >= 3:
			credentials, args = args[1:3], args[3:]
		case command.Is(args[0], "setname") && len(args) >= 2:
			if err := checkName(args[1]); err != nil {
				return err
			}
			name, args = string(args[1]), args[2:]
		default:
			return command.Errorf("Syntax error in HELLO option '%s'", command.Quoted(args[0], 128))
		}
	}
	if credentials != nil {
		if err := c.signIn(credentials[0], credentials[1]); err != nil {
			return err
		}
	}
	if c.role == auth.Visitor {
		return codedError("NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time")
	}
	c.name = name
	return nil
}

// AUTH [username] password
func (c *client) auth(args [][]byte) error {
	user := []byte("default")
	switch {
	case len(args) > 3:
		return errSyntax
	case len(args) == 3:
		user = args[1]
	case c.server.policy.Open():
		return command.Errorf("AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?")
	}
	if err := c.signIn(user, args[len(args)-1]); err != nil {
		return err
	}
	return c.ok()
}

func (c *client) ping(args [][]byte) error {
	switch len(args) {
	case 1:
		c.out.Status("PONG")
		return nil
	case 2:
		return c.echo(args)
	default:
		return command.WrongArity("ping")
	}
}

func (c *client) echo(args [][]byte) error {
	c.out.string(string(args[1]))
	return nil
}

func (c *client) quit([][]byte) error {
	c.quitting = true
	return c.ok()
}

func (c *client) reset([][]byte) error {
	c.tx.reset()
	c.tracking.stop()
	c.stopMonitor()
	c.signOut()
	c.name, c.out.resp3, c.dialect.Database = "", false, 0
	c.out.Status("RESET")
	return nil
}

func (c *client) selectDB(args [][]byte) error {
	database, err := command.ParseDatabase(args[1])
	if err != nil {
		return err
	}
	c.dialect.Database = database
	return c.ok()
}

func (c *client) clientID([][]byte) error {
	c.out.Int(c.id)
	return nil
}

func (c *client) getName([][]byte) error {
	if c.name == "" {
		c.out.Null()
	} else {
		c.out.string(c.name)
	}
	return nil
}

func (c *client) setName(args [][]byte) error {
	if err := checkName(args[2]); err != nil {
		return err
	}
	c.name = string(args[2])
	return c.ok()
}

func checkName(name []byte) error {
	if !isWord(name) {
		return command.Errorf("Client names cannot contain spaces, newlines or special characters.")
	}
	if len(name) > maxName {
		return command.Errorf("a client's name may have %d bytes", maxName)
	}
	return nil
}

func isWord(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c < '!' || c > '~' })
}

// setInfo stores the name or version that a client library reports, up to the length of a name.
func (c *client) setInfo(args [][]byte) error {
	attribute := command.Quoted(args[2], 128)
	if !command.Is(attribute, "lib-name") && !command.Is(attribute, "lib-ver") {
		return command.Errorf("Unrecognized option '%s'", attribute)
	}
	if !isWord(args[3]) {
		return command.Errorf("%s cannot contain spaces, newlines or special characters.", attribute)
	}
	value := string(args[3][:min(len(args[3]), maxName)])
	if command.Is(attribute, "lib-name") {
		c.library = value
	} else {
		c.libraryVersion = value
	}
	return c.ok()
}
