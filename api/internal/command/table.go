package command

import (
	"strings"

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
	// Scripting marks EVAL, SCRIPT and their kin, which run only in a [Sequence].
	Scripting bool

	subcommands []Spec // each is named "parent|child"

	// parseValue is set if the command stores its Value as it is, and parse otherwise. Both
	// may assume that the number of arguments fits Arity.
	parse      parser
	parseValue valueParser
	reply      replier
}

type (
	parser      func(d Dialect, args [][]byte) (Call, error)
	valueParser func(d Dialect, args [][]byte, value store.Data) (Call, error)
	replier     func(*Call, Writer) error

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
		scripting("eval", -3, Dialect.parseEval),
		scripting("eval_ro", -3, readOnly(Dialect.parseEval)),
		scripting("evalsha", -3, Dialect.parseEvalSHA),
		scripting("evalsha_ro", -3, readOnly(Dialect.parseEvalSHA)),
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
		parent("memory",
			reads("memory|help", 2, noKeys, Dialect.parseNothing, replyLines(memoryHelp)),
			reads("memory|usage", -3, noKeys, Dialect.parseMemoryUsage, replyMemoryUsage),
		),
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
		parent("script",
			scripting("script|exists", -3, Dialect.parseScriptExists),
			Spec{Name: "script|flush", Arity: -2, Write: true, Scripting: true, parse: Dialect.parseScriptFlush},
			reads("script|help", 2, noKeys, Dialect.parseNothing, replyLines(scriptHelp)),
			scripting("script|load", 3, Dialect.parseScriptLoad),
		),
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

// RunsAlone reports whether the command should stay out of the step that a pipeline shares.
func (s *Spec) RunsAlone() bool { return s.Paged || s.Scripting && strings.Contains(s.Name, "|") }

// takesPayload reports whether the argument at s.Value is a payload of DUMP, and not the value itself.
func (s *Spec) takesPayload() bool { return s.Value != 0 && s.parseValue == nil }

func lists(name string, arity int, parse parser, reply replier) Spec {
	spec := reads(name, arity, noKeys, parse, reply)
	spec.Paged = true
	return spec
}

func scripting(name string, arity int, parse parser) Spec {
	return Spec{Name: name, Arity: arity, Scripting: true, parse: parse}
}

func parent(name string, subcommands ...Spec) Spec {
	return Spec{Name: name, Arity: -2, Scripting: subcommands[0].Scripting, subcommands: subcommands}
}
