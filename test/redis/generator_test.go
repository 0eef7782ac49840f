package redis_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/bitfield/bitfield/store"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// A template describes random commands. ";" separates commands that are sent together, and
// "a|b" is a choice. A word that ends in "?" is included half of the time. <name> is a
// placeholder that generator.fill replaces, and <key> is the same key throughout a
// template.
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
		"SET <key> <int> KEEPTTL?",
		"INCR|DECR <key>",
		"INCRBY|DECRBY <key> <int>",
		"GETEX <key> PERSIST?",
		"GETEX <key> EX|px <life>",
		"GETEX <key> EXAT|PXAT <future>|<future>|1000",
		"MOVE <key> <database>",
		"DUMP <key>",
		"RANDOMKEY",
		"MGET|EXISTS|TOUCH <key> <other>? <other>?",
		"SET <key> <value> NX|XX? GET? KEEPTTL?",
		"SET <key> <value> EX|PX <life> nx|xx? get?",
		"SET <key> <value> EXAT|PXAT <future>",
		"GETRANGE|SUBSTR <key> <end> <end>",
		"SETRANGE <key> <byte> <value>",
		"APPEND <key> <value>",
		"DEL|UNLINK <key> <other>?",
		"RENAME|RENAMENX <key> <other>",
		"COPY <key> <other> REPLACE?",
		"COPY <key> <other> DB <database> replace?",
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
	// exactTemplates are sent without mistakes, because a random mistake in one could hit a
	// documented difference from Redis.
	exactTemplates = []string{
		"MSET|MSETNX <key> <value> <other> <value>?",
		"DEL <key>; MSETNX <key> <value> <other> <value>; DECR <key>",
		"RESTORE <key> 0|<life>|-1 <payload>|<payload>|<value> REPLACE? IDLETIME|FREQ? 7?",
		"RESTORE <key> <future> <payload> ABSTTL replace?",
		"SETBIT <key> 3 1; APPEND <key> v; RESTORE <key> 1000 <payload> ABSTTL REPLACE",
		"DEL|UNLINK|EXISTS|TOUCH <impossible> <key>?",
		"SELECT <database>",
		"SELECT <database>; WATCH <key>; SELECT <database>",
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
		"SELECT 0|0|16|-1|x|4294967296",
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
		"EVAL|EVAL_RO|EVALSHA|EVALSHA_RO <script>|<sha> -1|1|x",
		"SCRIPT EXISTS <sha>? <value>?",
		"SCRIPT LOAD <script> extra?",
		"SCRIPT bogus?",
	}
	scriptTemplates = []string{
		"EVAL|EVAL|EVAL|eval_ro <script> 2 <key> <other> <value> <bit> <int>",
		"EVALSHA|evalsha|EVALSHA_RO <sha> 2 <key> <other> <value> <bit> <int>",
	}
	rareTemplates = []string{
		"SCRIPT FLUSH SYNC|async|bogus?",
		"FLUSHDB|FLUSHALL SYNC|async|bogus?",
		"SAVE extra?",
		"RESET; HELLO <protocol>",
		"MULTI", "EXEC", "DISCARD",
	}

	// badArguments are what a mistake puts in a command. None of them is a short lifetime or
	// a large valid offset.
	badArguments = []string{
		" ", "x", "0", "-1", "-0", "+1", "01", "1.0", "#", "#-1", "4294967296", "9223372036854775807",
		"9223372036854775808", "-9223372036854775808", "u8", "u64", "i65", "get", "SET", "overflow", "fail",
		"nx", "XX", "gt", "keepttl", "replace", "not", "a\r\nb", "%s%d",
	}

	// Database 0 is the likeliest, so that clients often meet.
	databases = []string{"0", "0", "1", "15"}

	// payloads are dumps that Redis 7.0 made of a text, an integer and a value that it compressed.
	payloads = []string{
		"\x00\x04\x74\x65\x78\x74\x0a\x00\x7c\xf3\x26\x6d\xca\xb5\xa5\x31",
		"\x00\xc1\xd4\xfe\x0a\x00\xc6\xc4\x86\x23\xfe\xbe\xde\x2e",
		"\x00\xc3\x0a\x40\x50\x02\x61\x62\x61\xe0\x42\x01\x01\x61\x62\x0a\x00\x94\x9d\x5f\x0e\xb1\xde\xa4\x45",
	}

	// closingInputs are inputs that make a server close the connection.
	closingInputs = []string{
		"QUIT\r\nPING\r\n", "*2\r\n$4\r\nquit\r\n$1\r\nx\r\n", "*x\r\n", "*01\r\n", "*+1\r\n", "*2147483648\r\n", "*\r\n",
		"*1\r\n:1\r\n", "*1\r\n\r\n", "*2\r\n$3\r\nGET\r\nkey\r\n", "*1\r\n$-1\r\n", "*1\r\n$x\r\n", "*1\r\n$\r\n",
		"*1\r\n$536870913\r\n", "*3\r\n$3\r\nSET\r\n$1\r\na\r\n$9223372036854775808\r\n",
		"GET \"a\r\n", "GET 'a\r\n", "GET \"a\"b\r\n",
	}
)

// generator makes random commands on a few keys.
type generator struct {
	*rand.Rand
	protocol string
}

func oneOf[T any](g generator, options ...T) T { return options[g.IntN(len(options))] }

func (g generator) key() string { return oneOf(g, "a", "b", "key:c", "d \r\n\xff") }

func (g generator) fill(word, key string) string {
	byteOffset := oneOf(g, g.IntN(4), g.IntN(40), 8180+g.IntN(24))
	switch word {
	case "<key>":
		return key
	case "<other>":
		return g.key()
	case "<impossible>":
		return oneOf(g, "", strings.Repeat("k", store.MaxKeyLength+1))
	case "<database>":
		return oneOf(g, databases...)
	case "<payload>":
		return oneOf(g, payloads...)
	case "<script>":
		return oneOf(g, randomScripts...)
	case "<sha>":
		return sha1Hex(oneOf(g, randomScripts...))
	case "<protocol>":
		return g.protocol
	case "<byte>":
		return strconv.Itoa(byteOffset)
	case "<bit>":
		return strconv.Itoa(byteOffset*8 + g.IntN(8))
	case "<end>":
		return strconv.Itoa(oneOf(g, byteOffset, -byteOffset, -1))
	case "<field>":
		return oneOf(g, g.fill("<bit>", key), fmt.Sprint("#", g.IntN(20)))
	case "<type>":
		return oneOf(g, "u1", "u4", "i8", fmt.Sprint("u", 1+g.IntN(63)), fmt.Sprint("i", 1+g.IntN(64)))
	case "<int>":
		return fmt.Sprint(oneOf(g, 0, 1, -1, int64(g.Uint64())>>g.IntN(64), math.MaxInt64))
	// Lifetimes are too long to end during the test. They lie far enough apart that both
	// servers agree on which of two ends later.
	case "<life>":
		return fmt.Sprint((100 + g.Int64N(1e6)) * 1e5)
	// This time is in the future whether it is read as seconds or as milliseconds.
	case "<future>":
		return fmt.Sprint(1e13 + g.Int64N(1e12))
	case "<glob>":
		return oneOf(g, "*", "?", "key:*", "[a-b]", "[^a]*", "*\xff", `\a`, "a[", "none")
	case "<value>":
		value := make([]byte, oneOf(g, 0, 1, g.IntN(20), g.IntN(20), byteOffset))
		for i := range value {
			value[i] = oneOf[byte](g, 0, 0xff, '\r', '\n', '"', '\\', ' ', 'v', 0x80|byte(g.Uint32()))
		}
		return string(value)
	}
	return word
}

func (g generator) expand(template string) (commands [][]string) {
	key := g.key()
	for command := range strings.SplitSeq(template, ";") {
		var args []string
		for word := range strings.FieldsSeq(command) {
			if word, optional := strings.CutSuffix(word, "?"); !optional || g.IntN(2) == 0 {
				args = append(args, g.fill(oneOf(g, strings.Split(word, "|")...), key))
			}
		}
		commands = append(commands, args)
	}
	return commands
}

// addMistake makes one mistake in args.
func (g generator) addMistake(args []string) []string {
	switch at, mistake := 1+g.IntN(len(args)), g.IntN(4); {
	case mistake == 0 || at == len(args):
		return slices.Insert(args, at, oneOf(g, badArguments...))
	case mistake == 1:
		return slices.Delete(args, at, at+1)
	default:
		args[at] = oneOf(g, badArguments...)
		return args
	}
}

// hitsKnownDifference reports whether Bitfield is documented to answer args differently
// from Redis. That is so if args might name an empty or overlong key, or SET a negative
// value under SAT.
func hitsKnownDifference(args []string) bool {
	if len(args) > 1 && args[0] != "PING" && args[0] != "ECHO" && (args[1] == "" || len(args[1]) > store.MaxKeyLength) {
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

func (g generator) commands(n int) (commands [][]string) {
	for len(commands) < n {
		switch roll := g.IntN(100); {
		case roll < 3:
			commands = append(commands, g.expand(oneOf(g, rareTemplates...))...)
		case roll < 28:
			commands = append(commands, g.expand(oneOf(g, exactTemplates...))...)
		case roll >= 88:
			commands = append(commands, g.expand(oneOf(g, scriptTemplates...))...)
		default:
			args := g.expand(oneOf(g, dataTemplates...))[0]
			if roll < 40 {
				args = g.addMistake(args)
			}
			if hitsKnownDifference(args) {
				continue
			}
			commands = append(commands, g.sometimesInAScript(args))
			if strings.EqualFold(args[0], "bitfield") && (slices.Contains(args, "fail") || slices.Contains(args, "FAIL")) {
				// A write that fails on overflow may still lengthen its key. That aborts a
				// watching transaction in Bitfield but not in Redis, so an empty APPEND follows,
				// which aborts it in both.
				commands = append(commands, []string{"APPEND", args[1], ""})
			}
		}
	}
	return commands
}

// sometimesInAScript may have a script run a command, unless the two servers' replies to it may differ.
func (g generator) sometimesInAScript(args []string) []string {
	inexact := []string{"KEYS", "RANDOMKEY", "DUMP", "WATCH", "TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME"}
	if g.IntN(6) > 0 || slices.Contains(inexact, args[0]) {
		return args
	}
	return append([]string{oneOf(g, "EVAL", "EVAL", "EVAL_RO"), callArguments, "0"}, args...)
}

// encode returns a command in the multibulk or the inline syntax. It sometimes puts empty
// input first, which gets no reply.
func (g generator) encode(args []string) string {
	var request string
	if g.IntN(20) == 0 {
		request = oneOf(g, "\r\n", "\n", "  \r\n", "*0\r\n", "*-1\r\n")
	}
	// An inline command may have 64 KiB, and escaping makes a byte into four.
	if g.IntN(4) > 0 || len(strings.Join(args, " ")) > 15<<10 {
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
			quote := oneOf(g, "", "", "'", `"`)
			arg = quote + arg + quote
		}
		request += arg + oneOf(g, " ", " ", "\t ")
	}
	return strings.TrimRight(request, " ") + oneOf(g, "\r\n", "\n")
}
