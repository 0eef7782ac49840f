package store

import (
	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// A record is a step as the log holds it: a count, and then that many commands, each as
// its kind and its inputs. Commands that only read are left out.

// codeCommands encodes or decodes a record.
func codeCommands(c *wire.Codec, commands *[]Command) {
	if c.Decoding() {
		c.Nested(func() { *commands = decodeCommands(c) })
	} else {
		encodeCommands(c, *commands)
	}
}

func encodeCommands(c *wire.Codec, commands []Command) {
	var n int
	for _, command := range commands {
		if command.effect().role != reads {
			n++
		}
	}
	wire.Uint(c, &n)
	for _, command := range commands {
		if e := command.effect(); e.role != reads {
			encodeCommand(c, e)
		}
	}
}

func encodeCommand(c *wire.Codec, e effect) {
	wire.Uint(c, &e.kind)
	e.command.codeInputs(c)
}

func decodeCommands(c *wire.Codec) (commands []Command) {
	var n int
	wire.Uint(c, &n)
	for ; n > 0 && !c.Failed(); n-- {
		var k kind
		wire.Uint(c, &k)
		blank := blankCommands[k]
		c.Require(blank != nil)
		if blank != nil {
			command := blank()
			command.codeInputs(c)
			commands = append(commands, command)
		}
	}
	return commands
}

// decodeRecords returns the commands of each record in b.
func decodeRecords(b []byte) (records [][]Command, err error) {
	c := wire.Decoder(b)
	for len(c.Buffer()) > 0 {
		var commands []Command
		codeCommands(&c, &commands)
		records = append(records, commands)
	}
	return records, c.Finish()
}

// decoder returns the means by which the log's packages turn records into steps.
func decoder(scratch *scratch) commit.Decoder {
	return func(b []byte) ([]*commit.Write, error) {
		records, err := decodeRecords(b)
		if err != nil {
			return nil, err
		}
		writes := make([]*commit.Write, len(records))
		for i, commands := range records {
			writes[i] = &commit.Write{Step: &decodedStep{commands, scratch}}
		}
		return writes, nil
	}
}

// A decodedStep comes from the log, after a restart or from another node. Nobody in this
// process waits for it.
type decodedStep struct {
	commands []Command
	scratch  *scratch
}

func (d *decodedStep) Apply(keys *keyspace.Keyspace, now int64) keyspace.Outcome {
	tx := newTxn(keys, now, d.scratch)
	defer tx.discard()
	// The estimate only says how to use the lock. A step that is in the log has no limits.
	e := newEstimator(&tx, limits{})
	defer e.close()
	e.sizes.wanted = totalCost(d.commands).usesWhole
	_ = tx.Inspect(func() error { return tx.prepare(e, d.commands) })
	return tx.write(d.commands)
}

func (*decodedStep) Done(error) {}
