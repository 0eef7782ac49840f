package store

import (
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Command is one operation. Its first fields are inputs, and Do fills in the rest.
// A Command belongs to one call of Do at a time.
type Command interface {
	// effect says whether the command reads, guards or writes. The answer may depend on
	// its inputs.
	effect() effect
	// keys visits every key that run may look at or change, apart from the segments of
	// those keys' journals.
	keys(visit func(keyUse))
	// cost says what kind of thing the command may use up. A command that does more than look
	// up and change its keys' entries says how much, by being estimable.
	cost() cost
	// run either does its work or changes nothing. What it changes may depend only on its
	// inputs, the keys and tx.Now, since the log replays it.
	run(tx *txn) error
}

// A loggable command can go in the log. Every command of a step that guards or writes is one.
type loggable interface {
	Command
	// codeInputs encodes or decodes the fields that the caller sets.
	codeInputs(c *wire.Codec)
	// codeOutputs does the same for the fields that run sets, which Once remembers.
	codeOutputs(c *wire.Codec)
}

// A role is what a command means to the rest of its step.
type role uint8

const (
	reads  role = iota // is never logged, so its failure cannot stop a write
	guards             // only reads, but its failure stops the commands after it
	writes
)

// An effect is a command's role, with all that the log needs to record the command. A
// command of a step returns readOnly or the result of logged. So one that claims to guard
// or write does not compile until it has a kind and is loggable.
type effect struct {
	role    role
	kind    kind
	command loggable
}

var readOnly = effect{role: reads}

// logged returns the effect of a command that goes in the log, unless its role is reads.
func logged(r role, k kind, command loggable) effect { return effect{r, k, command} }

// Writes reports whether any of commands may change a key.
func Writes(commands ...Command) bool { return strongest(commands) == writes }

// strongest returns the role of commands that run together.
func strongest(commands []Command) role {
	r := reads
	for i := 0; i < len(commands) && r != writes; i++ {
		r = max(r, commands[i].effect().role)
	}
	return r
}

// A keyUse says that a command uses a key.
type keyUse struct {
	key    Key
	writes bool
	prefix bool  // it stands for every key that starts with key
	bit    int64 // where in the value the work starts, if that is known
}

func reading(key Key) keyUse { return keyUse{key: key} }
func writing(key Key) keyUse { return keyUse{key: key, writes: true} }

// visitKeys visits the keys of commands that run together.
func visitKeys(commands []Command, visit func(keyUse)) {
	for _, c := range commands {
		c.keys(visit)
	}
}

// A cost is what a command may use up. The zero cost is that of a command which adds no
// data, and so works even at the quota.
type cost struct {
	// grows means that the command may add data.
	grows bool
	// builds counts the whole values that it may build from others. Such a command makes
	// much work of a few bytes.
	builds int
	// usesWhole means that its estimate depends on the size of a whole value.
	usesWhole bool
	// waivesQuota lets the commands beside this one run at the quota.
	waivesQuota bool
}

// totalCost returns the cost of commands that run together.
func totalCost(commands []Command) (total cost) {
	var waived bool
	for _, command := range commands {
		c := command.cost()
		total.builds += c.builds
		total.grows = total.grows || c.grows
		total.usesWhole = total.usesWhole || c.usesWhole || c.builds > 0
		waived = waived || c.waivesQuota
	}
	total.grows = total.grows && !waived
	return total
}
