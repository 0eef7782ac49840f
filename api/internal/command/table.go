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

	// parseValue is set if the command stores its Value as it is, and parse otherwise. Both
	// may assume that the number of arguments fits Arity.
	parse      parser
	parseValue valueParser
	reply      replier
}

type (
	parser      func(d Dialect, args [][]byte) (Call, error)
	valueParser func(d Dialect, args [][]byte, value store.Data) (Call, error)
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
func table() []Spec {
	return []Spec{
		stores("append", 3, 2, Dialect.parseAppend, replyAppend),
		reads("bitcount", -2, oneKey, Dialect.parseBitCount, replyBitCount),
		writes("bitfield", -2, oneKey, Dialect.parseBitfield, replyBitfield),
		reads("bitfield_ro", -2, oneKey, Dialect.parseBitfieldRO, replyBitfield),
		writes("bitop", -4, keyPositions{2, -1, 1}, Dialect.parseBitOp, replyBitOp),
		reads("bitpos", -3, oneKey, Dialect.parseBitPos, replyBitPos),
		writes("copy", -3, twoKeys, Dialect.parseCopy, replyCopy),
		reads("dbsize", 1, noKeys, Dialect.parseDBSize, replyDBSize),
		writes("decr", 2, oneKey, Dialect.parseDecr, replyIncrement),
		writes("decrby", 3, oneKey, Dialect.parseDecrBy, replyIncrement),
		writes("del", -2, allKeys, Dialect.parseDel, replyDel),
		reads("dump", 2, oneKey, Dialect.parseGet, replyDump),
		reads("exists", -2, allKeys, Dialect.parseExists, replyExists),
		writes("expire", -3, oneKey, seconds.parseExpire, replyExpire),
		writes("expireat", -3, oneKey, unixSeconds.parseExpire, replyExpire),
		reads("expiretime", 2, oneKey, Dialect.parseStat, unixSeconds.replyExpiry),
		writes("flushall", -1, noKeys, Dialect.parseFlushAll, replyOK),
		writes("flushdb", -1, noKeys, Dialect.parseFlushDB, replyOK),
		reads("get", 2, oneKey, Dialect.parseGet, replyGet),
		reads("getbit", 3, oneKey, Dialect.parseGetBit, replyBit),
		writes("getdel", 2, oneKey, Dialect.parseGetDel, replyGet),
		writes("getex", -2, oneKey, Dialect.parseGetEx, replyGetEx),
		reads("getrange", 4, oneKey, Dialect.parseGetRange, replyGetRange),
		stores("getset", 3, 2, Dialect.parseGetSet, replyGet),
		writes("incr", 2, oneKey, Dialect.parseIncr, replyIncrement),
		writes("incrby", 3, oneKey, Dialect.parseIncrBy, replyIncrement),
		lists("keys", 2, Dialect.parseKeysPattern, replyKeys),
		reads("memory", -2, noKeys, Dialect.parseMemory, replyMemory),
		reads("mget", -2, allKeys, Dialect.parseMGet, replyMGet),
		writes("move", 3, oneKey, Dialect.parseMove, replyMove),
		writes("mset", -3, keyPositions{1, -1, 2}, Dialect.parseMSet, replyOK),
		writes("msetnx", -3, keyPositions{1, -1, 2}, Dialect.parseMSetNX, replyMSetNX),
		writes("persist", 2, oneKey, Dialect.parsePersist, replyPersist),
		writes("pexpire", -3, oneKey, milliseconds.parseExpire, replyExpire),
		writes("pexpireat", -3, oneKey, unixMillis.parseExpire, replyExpire),
		reads("pexpiretime", 2, oneKey, Dialect.parseStat, unixMillis.replyExpiry),
		stores("psetex", 4, 3, milliseconds.parseSetEx, replyOK),
		reads("pttl", 2, oneKey, Dialect.parseStat, milliseconds.replyExpiry),
		reads("randomkey", 1, noKeys, Dialect.parseRandomKey, replyRandomKey),
		writes("rename", 3, twoKeys, Dialect.parseRename, replyRename),
		writes("renamenx", 3, twoKeys, Dialect.parseRenameNX, replyRename),
		restores("restore"),
		restores("restore-asking"), // what MIGRATE sends from a node of a Redis Cluster
		lists("scan", -2, Dialect.parseScan, replyScan),
		stores("set", -3, 2, Dialect.parseSet, replySet),
		writes("setbit", 4, oneKey, Dialect.parseSetBit, replyBit),
		stores("setex", 4, 3, seconds.parseSetEx, replyOK),
		stores("setnx", 3, 2, Dialect.parseSetNX, replySetNX),
		stores("setrange", 4, 3, Dialect.parseSetRange, replySetRange),
		reads("strlen", 2, oneKey, Dialect.parseStat, replyStrlen),
		reads("substr", 4, oneKey, Dialect.parseGetRange, replyGetRange),
		reads("touch", -2, allKeys, Dialect.parseExists, replyExists),
		reads("ttl", 2, oneKey, Dialect.parseStat, seconds.replyExpiry),
		reads("type", 2, oneKey, Dialect.parseStat, replyType),
		writes("unlink", -2, allKeys, Dialect.parseDel, replyDel),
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

func restores(name string) Spec {
	spec := writes(name, -4, oneKey, Dialect.parseRestore, replyRestore)
	spec.Value = 3
	return spec
}

// takesPayload reports whether the argument at s.Value is a payload of DUMP, and not the value itself.
func (s *Spec) takesPayload() bool { return s.Value != 0 && s.parseValue == nil }

func lists(name string, arity int, parse parser, reply replier) Spec {
	spec := reads(name, arity, noKeys, parse, reply)
	spec.Paged = true
	return spec
}

var specsByName = map[string]*Spec{}

// The map is filled in init because scripts look commands up, which would be an initialization
// cycle.
func init() {
	for _, spec := range table() {
		specsByName[spec.Name] = &spec
	}
}

// Specs returns every command, in order of name.
func Specs() []Spec { return table() }

// Find returns the command with the given name, in any letter case, or nil.
// The Spec is shared and must not be changed.
func Find(name []byte) *Spec {
	var folded [32]byte
	n := copy(folded[:], name) // no command is this long, so a cut name matches none
	for i, c := range folded[:n] {
		folded[i] = lower(c)
	}
	return specsByName[string(folded[:n])]
}

// Lookup is [Find] for args[0], and then [Spec.Check].
func Lookup(args [][]byte) (*Spec, error) {
	if len(args) == 0 {
		return nil, errEmpty
	}
	spec := Find(args[0])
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

// Parse is [Lookup], and then [Spec.Parse]. Its error is an [*Error].
func (d Dialect) Parse(args [][]byte) (Call, error) {
	spec, err := Lookup(args)
	if err != nil {
		return Call{}, err
	}
	return spec.Parse(d, args)
}

// Parse validates args, which have passed Check. The Call shares no memory with them.
func (s *Spec) Parse(d Dialect, args [][]byte) (Call, error) {
	if s.parseValue == nil {
		return s.attach(s.parse(d, args))
	}
	return s.attach(s.parseValue(d, args, cloneValue(args[s.Value])))
}

// ParseStaged is Parse with value in place of the argument at s.Value, which
// must not be 0. The caller discards value once the call has ended.
func (s *Spec) ParseStaged(d Dialect, args [][]byte, value Staged) (Call, error) {
	if s.takesPayload() {
		return s.attach(d.parseStagedRestore(args, value))
	}
	return s.attach(s.parseValue(d, args, value.data))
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
