package redis_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/bitfield/bitfield/test/internal/wire"
)

// In a template, ";" parts commands that stay together, "a|b" is a choice, a
// word that ends in "?" is there half of the time, and <name> is a placeholder
// of script.fill. <key> is the same throughout a template.
var (
	// dataTemplates are also sent with mistakes in them.
	dataTemplates = []string{
		"SETBIT <key> <bit> 0|1",
		"setbit <key> <bit> 0|1",
		"GETBIT <key> <bit>|4294967295",
		"BITFIELD <key> GET <type> <field> SET <type> <field> <int>",
		"BITFIELD <key> OVERFLOW WRAP|sat|FAIL INCRBY <type> <field> <int> incrby <type> <field> <int>",
		"BitField <key> OVERFLOW fail|SAT SET <type> <field> <int>",
		"BITFIELD <key> SET u8 #0|#1 0|1",
		"BITFIELD|BITFIELD_RO <key>",
		"BITFIELD|BITFIELD_RO <key> GET <type> <field>",
		"BITOP AND|or|XOR|NOT <key> <other> <other>?",
		"GET|GETDEL|STRLEN|TYPE <key>",
		"GETSET|SETNX <key> <value>",
		"SETEX|PSETEX <key> <life> <value>",
		"MGET|EXISTS <key> <other>? <other>?",
		"SET <key> <value> NX|XX? GET? KEEPTTL?",
		"SET <key> <value> EX|PX <life> nx|xx? get?",
		"SET <key> <value> EXAT|PXAT <future>",
		"GETRANGE <key> <end> <end>",
		"SETRANGE <key> <byte> <value>",
		"APPEND <key> <value>",
		"DEL|UNLINK <key> <other>?",
		"RENAME|RENAMENX <key> <other>",
		"COPY <key> <other> REPLACE?",
		"COPY <key> <other> DB 0|1 replace?",
		"EXPIRE|PEXPIRE <key> <life>|<life>|<life>|0|-5 NX|XX|GT|LT? xx|gt?",
		"EXPIREAT|PEXPIREAT <key> <future>|<future>|1000 NX|XX|GT|LT?",
		"TTL|PTTL|EXPIRETIME|PEXPIRETIME <key>",
		"PERSIST <key>",
		"KEYS <glob>",
		"DBSIZE",
		"PING <value>?",
		"ECHO <value>",
		"WATCH <key> <other>?",
	}
	// exactTemplates are sent as they are: a random mistake in one could meet a
	// documented difference.
	exactTemplates = []string{
		"MSET <key> <value> <other> <value>?",
		"BITCOUNT <key>",
		"BITCOUNT <key> <end> <end> BIT|byte?",
		"BITPOS <key> 0|1 <end>?",
		"BITPOS <key> 0|1 <end> <end> bit|BYTE?",
		"SETBIT <key> 3 1; BITCOUNT <key> 0|x 1|1.5? bits?; BITPOS <key> 1|2 0|x? 1? bits?",
		"SET <key> <value> EXAT|PXAT 1000 GET?; EXISTS <key>", // Redis counts an expired key until it looks at it
		"SCAN 0 COUNT 1000",
		"SCAN 0 MATCH <glob> COUNT 1000 TYPE string|STRING|hash",
		"SCAN x|0 COUNT|MATCH|bogus",
		"SCAN 0 COUNT 0|-1|x",
		"MEMORY USAGE|usage <key>",
		"MEMORY USAGE <key> SAMPLES|bogus 0|5|x|-1?",
		"MEMORY|CLIENT|CONFIG|FUNCTION|COMMAND bogus",
		"MEMORY|CLIENT|CONFIG|FUNCTION|SELECT|AUTH|WATCH",
		"SELECT 0|0|1|-1|x|4294967296",
		"AUTH default|nobody? secret",
		"AUTH a b c",
		"HELLO",
		"HELLO 1|4|x",
		"HELLO <protocol> SETNAME worker|<value>?",
		"HELLO <protocol> AUTH default|nobody secret?",
		"CLIENT ID|GETNAME|getname extra?",
		"CLIENT SETNAME worker|<value>?",
		"CONFIG GET databases|DATABASES|datab*|nothing?",
		"COMMAND INFO nothing",
		"FUNCTION FLUSH SYNC|async|bogus?",
		"TIME|LASTSAVE extra?",
		"INFO persistence",
		"UNWATCH extra?",
		"EXEC|DISCARD|MULTI extra",
		"nothing <value>? <key>?",
	}
	rareTemplates = []string{
		"FLUSHDB|FLUSHALL SYNC|async|bogus?",
		"SAVE extra?",
		"RESET; HELLO <protocol>",
		"MULTI", "EXEC", "DISCARD",
	}

	// strays are what a mistake puts in a command. None is a short lifetime or a large valid offset.
	strays = []string{
		" ", "x", "0", "-1", "-0", "+1", "01", "1.0", "#", "#-1", "4294967296", "9223372036854775807",
		"9223372036854775808", "-9223372036854775808", "u8", "u64", "i65", "get", "SET", "overflow", "fail",
		"nx", "XX", "gt", "keepttl", "replace", "not", "a\r\nb", "%s%d",
	}

	// farewells each end a connection.
	farewells = []string{
		"QUIT\r\nPING\r\n", "*2\r\n$4\r\nquit\r\n$1\r\nx\r\n", "*x\r\n", "*01\r\n", "*+1\r\n", "*2147483648\r\n", "*\r\n",
		"*1\r\n:1\r\n", "*1\r\n\r\n", "*2\r\n$3\r\nGET\r\nkey\r\n", "*1\r\n$-1\r\n", "*1\r\n$x\r\n", "*1\r\n$\r\n",
		"*1\r\n$536870913\r\n", "*3\r\n$3\r\nSET\r\n$1\r\na\r\n$9223372036854775808\r\n",
		"GET \"a\r\n", "GET 'a\r\n", "GET \"a\"b\r\n",
	}
)

// script makes random commands on a few keys.
type script struct {
	*rand.Rand
	protocol string
}

func oneOf[T any](s script, options ...T) T { return options[s.IntN(len(options))] }

func (s script) key() string { return oneOf(s, "a", "b", "key:c", "d \r\n\xff") }

func (s script) fill(word, key string) string {
	byteOffset := oneOf(s, s.IntN(4), s.IntN(40), 8180+s.IntN(24))
	switch word {
	case "<key>":
		return key
	case "<other>":
		return s.key()
	case "<protocol>":
		return s.protocol
	case "<byte>":
		return strconv.Itoa(byteOffset)
	case "<bit>":
		return strconv.Itoa(byteOffset*8 + s.IntN(8))
	case "<end>":
		return strconv.Itoa(oneOf(s, byteOffset, -byteOffset, -1))
	case "<field>":
		return oneOf(s, s.fill("<bit>", key), fmt.Sprint("#", s.IntN(20)))
	case "<type>":
		return oneOf(s, "u1", "u4", "i8", fmt.Sprint("u", 1+s.IntN(63)), fmt.Sprint("i", 1+s.IntN(64)))
	case "<int>":
		return fmt.Sprint(oneOf(s, 0, 1, -1, int64(s.Uint64())>>s.IntN(64), math.MaxInt64))
	case "<life>": // too long to pass, and spread so that two clocks agree on which of two is later
		return fmt.Sprint((100 + s.Int64N(1e6)) * 1e5)
	case "<future>": // in seconds and in milliseconds
		return fmt.Sprint(1e13 + s.Int64N(1e12))
	case "<glob>":
		return oneOf(s, "*", "?", "key:*", "[a-b]", "[^a]*", "*\xff", `\a`, "a[", "none")
	case "<value>":
		value := make([]byte, oneOf(s, 0, 1, s.IntN(20), s.IntN(20), byteOffset))
		for i := range value {
			value[i] = oneOf[byte](s, 0, 0xff, '\r', '\n', '"', '\\', ' ', 'v', 0x80|byte(s.Uint32()))
		}
		return string(value)
	}
	return word
}

func (s script) expand(template string) (commands [][]string) {
	key := s.key()
	for command := range strings.SplitSeq(template, ";") {
		var args []string
		for word := range strings.FieldsSeq(command) {
			if word, optional := strings.CutSuffix(word, "?"); !optional || s.IntN(2) == 0 {
				args = append(args, s.fill(oneOf(s, strings.Split(word, "|")...), key))
			}
		}
		commands = append(commands, args)
	}
	return commands
}

// spoil makes one mistake in args.
func (s script) spoil(args []string) []string {
	switch at, mistake := 1+s.IntN(len(args)), s.IntN(4); {
	case mistake == 0 || at == len(args):
		return slices.Insert(args, at, oneOf(s, strays...))
	case mistake == 1:
		return slices.Delete(args, at, at+1)
	default:
		args[at] = oneOf(s, strays...)
		return args
	}
}

// meetsADifference reports whether args might name an empty or overlong key,
// or SET a negative value under SAT.
func meetsADifference(args []string) bool {
	if len(args) > 1 && args[0] != "PING" && args[0] != "ECHO" && (args[1] == "" || len(args[1]) > 1024) {
		return true
	}
	saturates := false
	for i, arg := range args {
		saturates = saturates || strings.EqualFold(arg, "sat")
		if saturates && arg == "SET" && i+3 < len(args) && strings.HasPrefix(args[i+3], "-") {
			return true
		}
	}
	return false
}

func (s script) commands(n int) (commands [][]string) {
	for len(commands) < n {
		switch roll := s.IntN(100); {
		case roll < 3:
			commands = append(commands, s.expand(oneOf(s, rareTemplates...))...)
		case roll < 28:
			commands = append(commands, s.expand(oneOf(s, exactTemplates...))...)
		default:
			args := s.expand(oneOf(s, dataTemplates...))[0]
			if roll < 40 {
				args = s.spoil(args)
			}
			if meetsADifference(args) {
				continue
			}
			commands = append(commands, args)
			if strings.EqualFold(args[0], "bitfield") && (slices.Contains(args, "fail") || slices.Contains(args, "FAIL")) {
				// A failed write may still lengthen its key, which trips a WATCH here
				// and not in Redis. This trips it on both.
				commands = append(commands, []string{"APPEND", args[1], ""})
			}
		}
	}
	return commands
}

// encode writes a command in either syntax, sometimes after input that gets no reply.
func (s script) encode(args []string) string {
	var request string
	if s.IntN(20) == 0 {
		request = oneOf(s, "\r\n", "\n", "  \r\n", "*0\r\n", "*-1\r\n")
	}
	if s.IntN(4) > 0 {
		return request + wire.Multibulk(args...)
	}
	for _, arg := range args {
		if arg == "" || strings.ContainsFunc(arg, func(r rune) bool { return r <= ' ' || r > '~' || r == '"' }) {
			var escaped strings.Builder
			for _, b := range []byte(arg) {
				fmt.Fprintf(&escaped, `\x%02x`, b)
			}
			arg = `"` + escaped.String() + `"`
		} else if !strings.Contains(arg, `\`) {
			quote := oneOf(s, "", "", "'", `"`)
			arg = quote + arg + quote
		}
		request += arg + oneOf(s, " ", " ", "\t ")
	}
	return strings.TrimRight(request, " ") + oneOf(s, "\r\n", "\n")
}
