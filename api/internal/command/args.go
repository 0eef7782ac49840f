package command

import (
	"bytes"
	"math"

	"github.com/bitfield/bitfield/store"
)

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// cString cuts arg at its first NUL: Redis reads keywords as C strings.
func cString(arg []byte) []byte {
	if end := bytes.IndexByte(arg, 0); end >= 0 {
		return arg[:end]
	}
	return arg
}

// Is reports whether arg is the lower-case keyword in any ASCII letter case.
// As in [cString], a NUL ends arg.
func Is(arg []byte, keyword string) bool {
	if len(arg) < len(keyword) || len(arg) > len(keyword) && arg[len(keyword)] != 0 {
		return false
	}
	for i := range len(keyword) {
		if lower(arg[i]) != keyword[i] {
			return false
		}
	}
	return true
}

// IsExactly is Is for the name of a command, which a NUL does not end.
func IsExactly(arg []byte, name string) bool { return len(arg) == len(name) && Is(arg, name) }

// ParseInt reads an int64 in its one canonical form: no plus sign, leading
// zero or "-0", which strconv accepts and Redis refuses.
func ParseInt(arg []byte) (int64, error) {
	digits, limit := arg, uint64(math.MaxInt64)
	negative := len(arg) > 0 && arg[0] == '-'
	if negative {
		digits, limit = arg[1:], limit+1
	}
	const maxDigits = 19 // so that n cannot wrap
	if len(digits) == 0 || len(digits) > maxDigits || digits[0] == '0' && len(arg) > 1 {
		return 0, errInteger
	}
	var n uint64
	for _, c := range digits {
		if c < '0' || c > '9' {
			return 0, errInteger
		}
		n = n*10 + uint64(c-'0')
	}
	if n > limit {
		return 0, errInteger
	}
	if negative {
		n = -n
	}
	return int64(n), nil
}

func (d Dialect) parseKey(arg []byte) (store.Key, error) {
	key, err := store.ParseKeyIn(d.Database, arg)
	if err != nil {
		return key, errKey
	}
	return key, nil
}

func (d Dialect) parseKeys(args [][]byte) ([]store.Key, error) {
	keys := make([]store.Key, len(args))
	for i, arg := range args {
		var err error
		keys[i], err = d.parseKey(arg)
		if err != nil {
			return nil, err
		}
	}
	return keys, nil
}

// parseAtLeast reads an option's count. As in Redis, a count below least is a syntax
// error.
func parseAtLeast(arg []byte, least int64) (int64, error) {
	n, err := ParseInt(arg)
	if err == nil && n < least {
		return 0, errSyntax
	}
	return n, err
}

// ParseDatabase reads the number of a database.
func ParseDatabase(arg []byte) (int, error) {
	switch n, err := ParseInt(arg); {
	case err != nil:
		return 0, err
	case n < math.MinInt32 || n > math.MaxInt32:
		return 0, errInt32
	case n < 0 || n >= store.Databases:
		return 0, errDatabase
	default:
		return int(n), nil
	}
}

// CloneArgs copies arguments, in two allocations.
func CloneArgs(args [][]byte) [][]byte {
	text, clones := bytes.Join(args, nil), make([][]byte, len(args))
	for i, arg := range args {
		clones[i], text = text[:len(arg):len(arg)], text[len(arg):]
	}
	return clones
}
