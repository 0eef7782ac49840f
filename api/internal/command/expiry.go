package command

import (
	"bytes"
	"math"
	"time"

	"github.com/bitfield/bitfield/store"
)

// A timeUnit is one way to write an expiry.
type timeUnit struct {
	option   string // its name in SET
	ms       int64
	absolute bool // counted from 1970, not from now
}

var (
	seconds      = &timeUnit{"ex", 1000, false}
	milliseconds = &timeUnit{"px", 1, false}
	unixSeconds  = &timeUnit{"exat", 1000, true}
	unixMillis   = &timeUnit{"pxat", 1, true}
)

func findTimeUnit(option []byte) *timeUnit {
	for _, unit := range [...]*timeUnit{seconds, milliseconds, unixSeconds, unixMillis} {
		if Is(option, unit.option) {
			return unit
		}
	}
	return nil
}

// parse reads a time for the named command, and refuses one below least. It reads the
// clock only to refuse a time that would overflow an int64. The store decides the
// actual moment of expiry.
func (u *timeUnit) parse(arg []byte, least int64, command []byte) (store.Expiry, error) {
	n, err := ParseInt(arg)
	if err != nil {
		return store.Expiry{}, err
	}
	limit := int64(math.MaxInt64)
	if !u.absolute {
		limit -= time.Now().UnixMilli()
	}
	switch {
	case n < least || n < math.MinInt64/u.ms || n > limit/u.ms:
		return store.Expiry{}, Errorf("invalid expire time in '%s' command", bytes.ToLower(command))
	case u.absolute:
		return store.At(n * u.ms), nil
	default:
		return store.After(n * u.ms), nil
	}
}

// An expiryOption is the EX, PX, EXAT or PXAT of a SET or a GETEX.
type expiryOption struct {
	unit *timeUnit // nil if there is none
	time []byte
}

// take reports whether args start with such an option and its time, and then keeps those. It
// refuses an option that differs from an earlier one.
func (o *expiryOption) take(args [][]byte) bool {
	unit := findTimeUnit(args[0])
	if unit == nil || o.unit != nil && o.unit != unit || len(args) < 2 {
		return false
	}
	o.unit, o.time = unit, args[1]
	return true
}

func (o *expiryOption) parse(command []byte) (store.Expiry, error) {
	return o.unit.parse(o.time, 1, command)
}

// EXPIRE|PEXPIRE|EXPIREAT|PEXPIREAT key time [NX|XX|GT|LT]...
func (u *timeUnit) parseExpire(d Dialect, args [][]byte) (Call, error) {
	cmd := &store.Expire{}
	for _, option := range args[3:] {
		switch {
		case Is(option, "nx"):
			cmd.IfNone = true
		case Is(option, "xx"):
			cmd.IfSome = true
		case Is(option, "gt"):
			cmd.IfLater = true
		case Is(option, "lt"):
			cmd.IfEarlier = true
		default:
			return Call{}, Errorf("Unsupported option %s", Quoted(option, maxQuoted))
		}
	}
	if cmd.IfNone && (cmd.IfSome || cmd.IfLater || cmd.IfEarlier) {
		return Call{}, errExpireNX
	}
	if cmd.IfLater && cmd.IfEarlier {
		return Call{}, errExpireGTLT
	}
	var err error
	cmd.Expiry, err = u.parse(args[2], math.MinInt64, args[0])
	if err != nil {
		return Call{}, err
	}
	cmd.Key, err = d.parseKey(args[1])
	return Call{cmd: cmd}, err
}

func replyExpire(c *Call, w Writer) error { return writeBool(w, c.cmd.(*store.Expire).Done) }

// PERSIST key
func (d Dialect) parsePersist(args [][]byte) (Call, error) {
	key, err := d.parseKey(args[1])
	return Call{cmd: &store.Persist{Key: key}}, err
}

func replyPersist(c *Call, w Writer) error { return writeBool(w, c.cmd.(*store.Persist).Done) }

// replyExpiry answers TTL, PTTL, EXPIRETIME and PEXPIRETIME, to the nearest unit.
func (u *timeUnit) replyExpiry(c *Call, w Writer) error {
	switch info := c.cmd.(*store.Stat).Info; {
	case !info.Exists:
		return writeInt(w, -2)
	case info.ExpiresAt == 0:
		return writeInt(w, -1)
	case u.absolute:
		return writeInt(w, (info.ExpiresAt+u.ms/2)/u.ms)
	default:
		return writeInt(w, (info.TTL+u.ms/2)/u.ms)
	}
}
