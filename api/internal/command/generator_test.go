package command

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/bitfield/bitfield/internal/chunk"
)

const chunkBytes = chunk.Size // the store's unit, whose edges the generator aims at

// A generator makes random commands on a few keys of up to some three chunks.
type generator struct{ *rand.Rand }

var keys = []string{"a", "b", "c", "d\x00\xff"}

var databases = []int{0, 1, 15}

// wrongArgs are the arguments that a mistake puts in a command. Each is either
// harmless as an offset or too large to be one.
var wrongArgs = []string{
	"", " ", "x", "0", "1", "2", "-1", "-0", "+1", "01", "1 ", "1.0", "1e3", "#", "#1", "#-1", "##1", "#01", "1\x00",
	"4294967296", "#4294967296", "9223372036854775807", "9223372036854775808", "-9223372036854775808",
	"-9223372036854775809", "9223372036854775", "9223372036854776", "-9223372036854775", "-9223372036854776",
	"u8", "U8", "u64", "i64", "i65", "u0", "i", "u08", "u8\x00x", "get", "SET", "incrby", "overflow", "sat", "sat\x00x",
	"bit", "BYTE", "bits", "nx", "XX", "gt", "lt", "ex", "px", "exat", "pxat", "keepttl", "persist", "not", "and",
	"async", "a\r\nb\n", "\u017fet", "\u212aeepttl", "%s%d",
	"absttl", "idletime", "freq", "256", "db", "replace", "match", "count", "type", "samples", "usage", "*", "2147483648", "-2147483649", "18446744073709551616",
}

func pick[T any](g generator, options ...T) T { return options[g.IntN(len(options))] }

func number[N int | int64](n N) string { return strconv.FormatInt(int64(n), 10) }

// near returns a position near the start or near a chunk's edge, counting perByte positions to a byte.
func (g generator) near(perByte int) int {
	return max(0, (pick(g, 0, 0, 1, 1, 2, 3)*chunkBytes-9)*perByte+g.IntN(18*perByte))
}

func (g generator) rangeEnd(perByte int) string {
	return number(pick(g, g.near(perByte), g.near(perByte), -g.near(perByte), -g.IntN(20), pick(g, math.MinInt, math.MaxInt)))
}

func (g generator) bitRange() []string {
	if g.IntN(2) == 0 {
		return []string{g.rangeEnd(8), g.rangeEnd(8), "BIT"}
	}
	return []string{g.rangeEnd(1), g.rangeEnd(1), "byte"}[:g.IntN(4)]
}

// integer returns a number near one at which the digits, a dump's form or an int64 run out.
func (g generator) integer() string {
	return number(pick(g, int64(1), -1)*pick[int64](g, 0, 10, 1<<7, 1<<15, 1<<31, math.MaxInt64) + g.Int64N(3) - 1)
}

func (g generator) value() string {
	if g.IntN(3) == 0 {
		return pick(g, g.integer(), g.integer(), g.integer(), pick(g, wrongArgs...))
	}
	b := make([]byte, pick(g, 0, g.IntN(20), g.near(1)))
	fill := pick(g, -1, 0, 0xff) // -1 is random
	for i := range b {
		b[i] = byte(fill)
		if fill < 0 {
			b[i] = byte(g.Uint32())
		}
	}
	return string(b)
}

func (g generator) ops(kinds ...string) (args []string) {
	for range g.IntN(6) {
		if g.IntN(3) == 0 {
			args = append(args, "OVERFLOW", pick(g, "wrap", "SAT", "Fail"))
		}
		bits, sign := 1+g.IntN(64), pick(g, "i", "u")
		if bits == 64 {
			sign = "i"
		}
		kind := pick(g, kinds...)
		args = append(args, kind, sign+number(bits), pick(g, number(g.near(8)), "#"+number(g.near(8)/bits)))
		if kind != "GET" {
			edge := pick[int64](g, 0, 1<<bits, 1<<(bits-1), -1<<(bits-1), math.MinInt64, int64(g.Uint64())>>g.IntN(64))
			args = append(args, number(edge+g.Int64N(3)-1))
		}
	}
	return args
}

// lifetime returns a number of seconds that has either passed already or cannot pass
// during a test. The numbers are spread widely, so that two clocks agree on which of
// two is later.
func (g generator) lifetime() int64 {
	return pick[int64](g, 1, 1, 1, 1, 0, -1) * (1 + g.Int64N(1e6)) * 1000
}

// moment returns a lifetime in the given unit.
func (g generator) moment(unit *timeUnit) string {
	n := g.lifetime()
	if unit.absolute {
		n += pick[int64](g, 0, 1, 1e10, 1e10, 1e10) // long past, or far ahead
	}
	return number(n*1000/unit.ms + g.Int64N(1000)*min(max(n, 0), 1)/unit.ms)
}

// unitOf gives the unit of each command that takes a time.
var unitOf = map[string]*timeUnit{
	"expire": seconds, "pexpire": milliseconds, "expireat": unixSeconds, "pexpireat": unixMillis,
	"setex": seconds, "psetex": milliseconds,
}

// expiryOptions returns up to limit options, each of which sets an expiry or is one of the others.
func (g generator) expiryOptions(limit int, others ...string) (args []string) {
	for _, option := range g.some(limit, append(others, "EX", "PX", "EXAT", "PXAT")...) {
		args = append(args, option)
		if unit := findTimeUnit([]byte(option)); unit != nil {
			args = append(args, g.moment(unit))
		}
	}
	return args
}

// options returns a few of the given options, each cut into its words.
func (g generator) options(options ...string) []string {
	return strings.Fields(strings.Join(g.some(3, options...), " "))
}

func (g generator) some(limit int, options ...string) (args []string) {
	for range g.IntN(limit + 1) {
		args = append(args, pick(g, options...))
	}
	return args
}

// unscripted are the commands that Run takes. The sessions of test/redis have the others.
var unscripted = slices.DeleteFunc(Specs(), func(s Spec) bool { return s.Scripting })

func (g generator) command() []string {
	key := pick(g, keys...)
	with := func(tail []string, head ...string) []string { return append(head, tail...) }
	switch name := pick(g, unscripted...).Name; name {
	case "bitfield", "bitfield_ro":
		if g.IntN(8) == 0 {
			return with(g.ops("GET", "GET", "GET", "SET"), "BITFIELD_RO", key)
		}
		return with(g.ops("GET", "SET", "incrby"), "BitField", key)
	case "bitcount":
		return with(g.bitRange(), name, key)
	case "bitpos":
		return with(g.bitRange(), name, key, pick(g, "0", "1"))
	case "bitop":
		return with(g.some(2, keys...), name, pick(g, "AND", "or", "Xor", "NOT"), key, pick(g, keys...))
	case "getbit":
		return []string{name, key, number(pick(g, g.near(8), g.near(8), 1<<32-1))}
	case "setbit":
		return []string{name, key, number(g.near(8)), pick(g, "0", "1")}
	case "set":
		return with(g.expiryOptions(3, "NX", "xx", "GET", "get", "KeepTTL"), name, key, g.value())
	case "getex":
		return with(g.expiryOptions(2, "Persist"), name, key)
	case "restore", "restore-asking":
		options, ttl := g.options("REPLACE", "replace", "IDLETIME 5", "freq 255"), g.moment(milliseconds)
		if g.IntN(3) == 0 {
			options, ttl = append(options, "AbsTTL"), g.moment(unixMillis)
		}
		return with(options, name, key, ttl, payloadOf(g.value()))
	case "incrby", "decrby":
		return []string{name, key, g.integer()}
	case "move":
		return []string{name, key, number(pick(g, databases...))}
	case "getrange", "substr":
		return []string{name, key, g.rangeEnd(1), g.rangeEnd(1)}
	case "setrange":
		return []string{name, key, number(g.near(1)), g.value()}
	case "setex", "psetex":
		return []string{name, key, g.moment(unitOf[name]), g.value()}
	case "mset", "msetnx":
		return []string{name, key, g.value(), pick(g, keys...), g.value()}[:pick(g, 3, 5)]
	case "rename", "renamenx":
		return []string{name, key, pick(g, keys...)}
	case "copy":
		return with(g.options("REPLACE", "replace", "DB 0", "db 1", "DB 15", "DB 16"), name, key, pick(g, keys...))
	case "keys":
		return []string{name, pick(g, "*", "?", "d*", "[^b]*", key)}
	case "scan":
		return with(g.options("MATCH ?", "match d*", "MATCH [a-b]", "COUNT 1", "count 2", "TYPE String", "type hash"), name, "0")
	case "memory":
		return with(g.options("SAMPLES 0", "samples 5"), name, "Usage", key)
	case "dbsize", "randomkey":
		return []string{name}
	case "append", "setnx", "getset":
		return []string{name, key, g.value()}
	case "del", "unlink", "exists", "touch", "mget":
		return with(g.some(2, keys...), name, key)
	case "expire", "pexpire", "expireat", "pexpireat":
		return with(g.some(2, "NX", "xx", "GT", "lt"), name, key, g.moment(unitOf[name]))
	case "flushall", "flushdb":
		if g.IntN(8) > 0 { // let values grow old
			return g.command()
		}
		return with(g.some(1, "sync", "ASYNC"), name)
	case "get", "getdel", "strlen", "type", "ttl", "pttl", "expiretime", "pexpiretime", "persist", "incr", "decr", "dump":
		return []string{name, key}
	default:
		panic(fmt.Sprintf("the generator does not know %s", name))
	}
}

// addMistakes makes a mistake or two in args.
func (g generator) addMistakes(args []string) []string {
	for range 1 + g.IntN(2) {
		at := 1 + g.IntN(len(args))
		switch mistake := g.IntN(20); {
		case mistake == 0:
			// Not a bare NUL: Redis would find the command or not, by its random hash seed.
			args[0] += pick(g, "z", "\r\n", "z\x00", strings.Repeat("z", 200))
		case mistake < 4 || at == len(args):
			args = slices.Insert(args, at, pick(g, wrongArgs...))
		case mistake < 7:
			args = slices.Delete(args, at, at+1)
		default:
			args[at] = pick(g, wrongArgs...)
		}
	}
	return args
}
