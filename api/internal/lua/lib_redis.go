package lua

import (
	"crypto/sha1"
	"encoding/hex"
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/number"
	"github.com/bitfield/bitfield/api/internal/reply"
)

const (
	logWarning   = 3
	replicateAll = 3

	// maxKeptArguments is the most memory that a machine keeps for the next command.
	maxKeptArguments = 4 << 10
)

var redisConstants = map[string]value{
	"LOG_DEBUG": num(0), "LOG_VERBOSE": num(1), "LOG_NOTICE": num(2), "LOG_WARNING": num(logWarning),
	"REPL_NONE": num(0), "REPL_AOF": num(1), "REPL_SLAVE": num(2), "REPL_REPLICA": num(2), "REPL_ALL": num(replicateAll),
	"REDIS_VERSION": str("7.0.0"), "REDIS_VERSION_NUM": num(0x070000),
}

func redisLibrary() library {
	return library{
		"call":               func(m *machine) int { return m.command(true) },
		"pcall":              func(m *machine) int { return m.command(false) },
		"error_reply":        redisErrorReply,
		"status_reply":       redisStatusReply,
		"sha1hex":            redisSHA1Hex,
		"setresp":            redisSetResp,
		"log":                redisLog,
		"set_repl":           redisSetRepl,
		"replicate_commands": func(m *machine) int { return m.give(glua.LTrue) },
		"breakpoint":         func(m *machine) int { return m.give(glua.LFalse) },
		"debug":              func(*machine) int { return 0 },
	}
}

// newError returns the table that stands for an error reply. Text of one word gets a code.
func (m *machine) newError(text string) *table {
	text = strings.TrimRight(beforeNUL(text), "\r\n")
	if !strings.Contains(text, " ") {
		m.chargeString(len(text))
		text = "ERR " + text
	}
	return m.newRecord(str("err"), m.newString(text))
}

// refuse raises an error as Redis's own functions do: as a table, without a position.
func (m *machine) refuse(text string) { m.throw(m.newError("ERR " + text)) }

func (m *machine) command(raise bool) int {
	if problem := m.prepareCommand(); problem != "" {
		if raise {
			m.refuse(problem)
		}
		return m.give(m.newError("ERR " + problem))
	}
	m.burn(10)
	m.inHost = true
	r, err := m.host.Call(m.argv)
	m.afterHost(err)
	if cap(m.argBytes)+cap(m.argv)*slotSize > maxKeptArguments {
		m.argv, m.argBytes = nil, nil
	}
	result := m.fromReply(&r, 0)
	if raise && r.Kind == reply.Error {
		m.throw(result)
	}
	m.push(result)
	return 1
}

// prepareCommand copies the arguments into argv, or returns what is wrong with them.
func (m *machine) prepareCommand() (problem string) {
	const longestNumber = 24
	args := m.args()
	if len(args) == 0 {
		return "Please specify at least one argument for this redis lib call"
	}
	size := 0
	for _, v := range args {
		switch v := v.(type) {
		case str:
			size += len(v)
		case num:
			size += longestNumber
		default:
			return "Lua redis lib command arguments must be strings or integers"
		}
		if size > 2*maxString {
			return "Lua redis lib command arguments are too long"
		}
	}
	m.scan(size + 16*len(args))
	if size > cap(m.argBytes) || len(args) > cap(m.argv) {
		size = max(size, 256)
		m.charge(size + len(args)*slotSize)
		m.argv, m.argBytes = make([][]byte, 0, max(len(args), 8)), make([]byte, 0, size)
	}
	argv, b := m.argv[:0], m.argBytes
	for _, v := range args {
		start := len(b)
		if s, ok := v.(str); ok {
			b = append(b, s...)
		} else {
			b = number.Append(b, float64(v.(num)), redisDigits)
		}
		argv = append(argv, b[start:len(b):len(b)])
	}
	m.argv = argv
	return ""
}

const wrongReplyArguments = "ERR wrong number or type of arguments"

func redisErrorReply(m *machine) int {
	s, ok := m.arg(1).(str)
	if !ok || len(m.args()) != 1 {
		return m.give(m.newError(wrongReplyArguments))
	}
	return m.give(m.newError(strings.TrimPrefix(string(s), "-")))
}

func redisStatusReply(m *machine) int {
	if _, ok := m.arg(1).(str); !ok || len(m.args()) != 1 {
		return m.give(m.newError(wrongReplyArguments))
	}
	return m.give(m.newRecord(str("ok"), m.arg(1)))
}

func redisSHA1Hex(m *machine) int {
	if len(m.args()) != 1 {
		m.refuse("wrong number of arguments")
	}
	s, _ := toText(m.arg(1))
	hash := sha1.New()
	var block [4096]byte
	for s != "" {
		n := copy(block[:], s)
		m.scan(n)
		hash.Write(block[:n])
		s = s[n:]
	}
	return m.give(m.adopt(hex.EncodeToString(hash.Sum(nil))))
}

// looseInt converts v as lua_tonumber does, which makes 0 of anything but a number.
func (m *machine) looseInt(v value) int64 {
	f, _ := m.toNumber(v)
	return number.Int(f)
}

func redisSetResp(m *machine) int {
	if len(m.args()) != 1 {
		m.refuse("redis.setresp() requires one argument.")
	}
	version := m.looseInt(m.arg(1))
	if version != 2 && version != 3 {
		m.refuse("RESP version must be 2 or 3.")
	}
	m.resp = int(version)
	return 0
}

func redisSetRepl(m *machine) int {
	if len(m.args()) != 1 {
		m.refuse("redis.set_repl() requires two arguments.")
	}
	switch flags := m.looseInt(m.arg(1)); {
	case flags&^replicateAll != 0:
		m.refuse("Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	case flags != replicateAll:
		m.refuse("Every write is logged and replicated. Only REPL_ALL is supported.")
	}
	return 0
}

func redisLog(m *machine) int {
	if len(m.args()) < 2 {
		m.refuse("redis.log() requires two arguments or more.")
	}
	if _, ok := m.toNumber(m.arg(1)); !ok {
		m.refuse("First argument must be a number (log level).")
	}
	level := m.looseInt(m.arg(1))
	if level < 0 || level > logWarning {
		m.refuse("Invalid debug level.")
	}
	const maxMessage = 1024 // as in Redis
	var text []byte
	for i, v := range m.args()[1:] {
		if s, ok := toText(v); ok && len(text) < maxMessage {
			if i > 0 {
				text = append(text, ' ')
			}
			text = append(text, s[:min(len(s), maxMessage-len(text))]...)
		}
	}
	m.burn(100)
	m.inHost = true
	m.host.Log(int(level), string(text))
	m.afterHost(nil)
	return 0
}
