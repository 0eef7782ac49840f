// Package command turns Redis commands into store commands, and their outcomes
// into Redis replies. It is as strict as Redis and uses Redis's error texts.
//
// [Parse] validates a command without touching data, and [Run] runs it. To make
// several calls one atomic step, collect their commands with [Call.AppendTo],
// run those under one [store.Each], and give each call its errors with [Call.Reply].
package command

import "slices"

// Spec describes a command in the terms of Redis's COMMAND.
type Spec struct {
	Name  string // in lower case
	Arity int    // arguments, with the name; -n means n or more
	Write bool   // some form of the command changes data

	// FirstKey and LastKey are the positions of the first and last key among
	// the arguments. Both are 0 without keys; -1 is the last argument.
	FirstKey, LastKey int

	parse func(args [][]byte) (Call, error) // may rely on Arity
	reply func(Call, Writer) error
}

var table = []Spec{
	{"append", 3, true, 1, 1, parseAppend, replyAppend},
	{"bitcount", -2, false, 1, 1, parseBitCount, replyBitCount},
	{"bitfield", -2, true, 1, 1, parseBitfield, replyBitfield},
	{"bitfield_ro", -2, false, 1, 1, parseBitfieldRO, replyBitfield},
	{"bitop", -4, true, 2, -1, parseBitOp, replyBitOp},
	{"bitpos", -3, false, 1, 1, parseBitPos, replyBitPos},
	{"del", -2, true, 1, -1, parseDel, replyDel},
	{"exists", -2, false, 1, -1, parseExists, replyExists},
	{"expire", -3, true, 1, 1, parseExpire, replyExpire},
	{"flushall", -1, true, 0, 0, parseFlush, replyOK},
	{"get", 2, false, 1, 1, parseGet, replyGet},
	{"getbit", 3, false, 1, 1, parseGetBit, replyBit},
	{"getrange", 4, false, 1, 1, parseGetRange, replyGetRange},
	{"persist", 2, true, 1, 1, parsePersist, replyPersist},
	{"set", -3, true, 1, 1, parseSet, replySet},
	{"setbit", 4, true, 1, 1, parseSetBit, replyBit},
	{"setrange", 4, true, 1, 1, parseSetRange, replySetRange},
	{"strlen", 2, false, 1, 1, parseStat, replyStrlen},
	{"ttl", 2, false, 1, 1, parseStat, replyTTL},
}

var byName = func() map[string]*Spec {
	specs := make(map[string]*Spec, len(table))
	for i := range table {
		specs[table[i].Name] = &table[i]
	}
	return specs
}()

// Specs returns every command, in order of name.
func Specs() []Spec { return slices.Clone(table) }

// Lookup finds the command that args[0] names, in any letter case, and checks
// the number of arguments. These are the checks that Redis makes as it queues a
// command in a transaction; it reports those of [Parse] only on EXEC.
// The Spec is shared and must not be changed.
func Lookup(args [][]byte) (*Spec, error) {
	if len(args) == 0 {
		return nil, errEmpty
	}
	var name [32]byte
	n := copy(name[:], args[0]) // no command is this long, so a cut name matches none
	for i, c := range name[:n] {
		name[i] = lower(c)
	}
	spec := byName[string(name[:n])]
	if spec == nil {
		return nil, unknownCommand(args)
	}
	if len(args) < -spec.Arity || spec.Arity > 0 && len(args) != spec.Arity {
		return nil, Errorf("wrong number of arguments for '%s' command", spec.Name)
	}
	return spec, nil
}

// Parse validates a command, whose name is args[0]. Its error is an [*Error].
// The Call refers to the bytes of any value in args, which must not change
// until it has run.
func Parse(args [][]byte) (Call, error) {
	spec, err := Lookup(args)
	if err != nil {
		return Call{}, err
	}
	call, err := spec.parse(args)
	if err != nil {
		return Call{}, err
	}
	call.spec = spec
	return call, nil
}
