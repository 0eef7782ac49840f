package command

import (
	"bytes"

	"github.com/bitfield/bitfield/store"
)

// Spec describes a command in the terms of Redis's COMMAND.
type Spec struct {
	Name  string // in lower case
	Arity int    // arguments, with the name; -n means n or more
	Write bool   // some form of the command changes data

	// FirstKey and LastKey are the positions of the first and last key among
	// the arguments, and KeyStep leads from one key to the next. All are 0
	// without keys; -1 is the last argument.
	FirstKey, LastKey, KeyStep int

	// Value is the position of the argument that [ParseStaged] replaces, or 0.
	Value int
	// Paged means that the command may visit many keys. [Run] reads them page by page.
	// As part of a larger step, the command makes writers wait until it has read them
	// all.
	Paged bool

	// parseValue is set if the command has a Value, and parse otherwise. Both may
	// assume that the number of arguments fits Arity.
	parse      parser
	parseValue valueParser
	reply      replier
}

type (
	parser      func(args [][]byte) (Call, error)
	valueParser func(args [][]byte, value store.Data) (Call, error)
	replier     func(Call, Writer) error

	keyPositions struct{ first, last, step int }
)

var (
	noKeys  = keyPositions{}
	oneKey  = keyPositions{1, 1, 1}
	twoKeys = keyPositions{1, 2, 1}
	allKeys = keyPositions{1, -1, 1}
)

// table lists every command on data, in order of name. The Redis port and POST
// /v1/command both serve it.
func (d Dialect) table() []Spec {
	return []Spec{
		stores("append", 3, 2, d.parseAppend, replyAppend),
		reads("bitcount", -2, oneKey, parseBitCount, replyBitCount),
		writes("bitfield", -2, oneKey, d.parseBitfield, replyBitfield),
		reads("bitfield_ro", -2, oneKey, d.parseBitfieldRO, replyBitfield),
		writes("bitop", -4, keyPositions{2, -1, 1}, parseBitOp, replyBitOp),
		reads("bitpos", -3, oneKey, parseBitPos, replyBitPos),
		writes("copy", -3, twoKeys, parseCopy, replyCopy),
		reads("dbsize", 1, noKeys, parseDBSize, replyDBSize),
		writes("del", -2, allKeys, parseDel, replyDel),
		reads("exists", -2, allKeys, parseExists, replyExists),
		writes("expire", -3, oneKey, seconds.parseExpire, replyExpire),
		writes("expireat", -3, oneKey, unixSeconds.parseExpire, replyExpire),
		reads("expiretime", 2, oneKey, parseStat, unixSeconds.replyExpiry),
		writes("flushall", -1, noKeys, parseFlush, replyOK),
		writes("flushdb", -1, noKeys, parseFlush, replyOK),
		reads("get", 2, oneKey, parseGet, replyGet),
		reads("getbit", 3, oneKey, d.parseGetBit, replyBit),
		writes("getdel", 2, oneKey, parseGetDel, replyGet),
		reads("getrange", 4, oneKey, parseGetRange, replyGetRange),
		stores("getset", 3, 2, parseGetSet, replyGet),
		lists("keys", 2, parseKeysPattern, replyKeys),
		reads("memory", -2, noKeys, parseMemory, replyMemory),
		reads("mget", -2, allKeys, parseMGet, replyMGet),
		writes("mset", -3, keyPositions{1, -1, 2}, parseMSet, replyOK),
		writes("persist", 2, oneKey, parsePersist, replyPersist),
		writes("pexpire", -3, oneKey, milliseconds.parseExpire, replyExpire),
		writes("pexpireat", -3, oneKey, unixMillis.parseExpire, replyExpire),
		reads("pexpiretime", 2, oneKey, parseStat, unixMillis.replyExpiry),
		stores("psetex", 4, 3, milliseconds.parseSetEx, replyOK),
		reads("pttl", 2, oneKey, parseStat, milliseconds.replyExpiry),
		writes("rename", 3, twoKeys, parseRename, replyRename),
		writes("renamenx", 3, twoKeys, parseRenameNX, replyRename),
		lists("scan", -2, parseScan, replyScan),
		stores("set", -3, 2, parseSet, replySet),
		writes("setbit", 4, oneKey, d.parseSetBit, replyBit),
		stores("setex", 4, 3, seconds.parseSetEx, replyOK),
		stores("setnx", 3, 2, parseSetNX, replySetNX),
		stores("setrange", 4, 3, d.parseSetRange, replySetRange),
		reads("strlen", 2, oneKey, parseStat, replyStrlen),
		reads("ttl", 2, oneKey, parseStat, seconds.replyExpiry),
		reads("type", 2, oneKey, parseStat, replyType),
		writes("unlink", -2, allKeys, parseDel, replyDel),
	}
}

func reads(name string, arity int, keys keyPositions, parse parser, reply replier) Spec {
	return Spec{
		Name: name, Arity: arity, FirstKey: keys.first, LastKey: keys.last, KeyStep: keys.step,
		parse: parse, reply: reply,
	}
}

func writes(name string, arity int, keys keyPositions, parse parser, reply replier) Spec {
	spec := reads(name, arity, keys, parse, reply)
	spec.Write = true
	return spec
}

func stores(name string, arity, value int, parse valueParser, reply replier) Spec {
	spec := writes(name, arity, oneKey, nil, reply)
	spec.Value, spec.parseValue = value, parse
	return spec
}

func lists(name string, arity int, parse parser, reply replier) Spec {
	spec := reads(name, arity, noKeys, parse, reply)
	spec.Paged = true
	return spec
}

var narrowSpecs, wideSpecs = Dialect{}.byName(), Dialect{WideOffsets: true}.byName()

func (d Dialect) byName() map[string]*Spec {
	specs := map[string]*Spec{}
	for _, spec := range d.table() {
		specs[spec.Name] = &spec
	}
	return specs
}

// Specs returns every command, in order of name. They parse in the zero Dialect.
func Specs() []Spec { return Dialect{}.table() }

// Find returns the command with the given name, in any letter case, or nil.
// The Spec is shared and must not be changed.
func (d Dialect) Find(name []byte) *Spec {
	var folded [32]byte
	n := copy(folded[:], name) // no command is this long, so a cut name matches none
	for i, c := range folded[:n] {
		folded[i] = lower(c)
	}
	if d.WideOffsets {
		return wideSpecs[string(folded[:n])]
	}
	return narrowSpecs[string(folded[:n])]
}

// Lookup is [Dialect.Find] for args[0], and then [Spec.Check].
func (d Dialect) Lookup(args [][]byte) (*Spec, error) {
	if len(args) == 0 {
		return nil, errEmpty
	}
	spec := d.Find(args[0])
	if spec == nil {
		return nil, unknownCommand(args)
	}
	if err := spec.Check(args); err != nil {
		return nil, err
	}
	return spec, nil
}

// Check checks any subcommand and the number of arguments. Redis does so as it
// queues a command in a transaction; it reports the errors of Parse only on EXEC.
func (s *Spec) Check(args [][]byte) error {
	if len(args) < -s.Arity || s.Arity > 0 && len(args) != s.Arity {
		return wrongArity(s.Name)
	}
	if s.Name == "memory" {
		return checkMemorySubcommand(args)
	}
	return nil
}

// Parse is [Dialect.Lookup], and then [Spec.Parse]. Its error is an [*Error].
func (d Dialect) Parse(args [][]byte) (Call, error) {
	spec, err := d.Lookup(args)
	if err != nil {
		return Call{}, err
	}
	return spec.Parse(args)
}

// Parse validates args, which have passed Check. The Call shares no memory with them.
func (s *Spec) Parse(args [][]byte) (Call, error) {
	if s.Value == 0 {
		return s.attach(s.parse(args))
	}
	return s.ParseStaged(args, cloneValue(args[s.Value]))
}

// ParseStaged is Parse with value in place of the argument at s.Value, which
// must not be 0. The caller discards value once the call has ended.
func (s *Spec) ParseStaged(args [][]byte, value store.Data) (Call, error) {
	return s.attach(s.parseValue(args, value))
}

// attach records s in the call that one of its parsers returned.
func (s *Spec) attach(call Call, err error) (Call, error) {
	if err != nil {
		return Call{}, err
	}
	call.spec = s
	return call, nil
}

func cloneValue(arg []byte) store.Data { return store.Bytes(bytes.Clone(arg)) }
