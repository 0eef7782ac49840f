package command

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/bitfield/bitfield/api/internal/dump"
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store"
)

// A payload's value is expanded in memory up to maxHeldValue bytes, or up to maxUnstagedValue
// where there is no store in which to stage it.
const (
	maxHeldValue     = 512 << 10
	maxUnstagedValue = 8 << 20
)

var (
	errBusyKey    = &Error{text: "BUSYKEY Target key name already exists."}
	errTTL        = Errorf("Invalid TTL value, must be >= 0")
	errIdleTime   = Errorf("Invalid IDLETIME value, must be >= 0")
	errFrequency  = Errorf("Invalid FREQ value, must be >= 0 and <= 255")
	errDumpFooter = Errorf("DUMP payload version or checksum are wrong")
	errDumpFormat = Errorf("Bad data format")

	// Redis has no counterpart to these.
	errDumpType = Errorf("Bad data format: the DUMP payload is not of a string, which is the only type that this server has")
	errUnstaged = Errorf("a script may restore a value of at most %d MiB", maxUnstagedValue>>20).wrap(store.ErrTooLarge)
)

func decodePayload(payload io.Reader) io.Reader { return dump.Decode(payload, engine.MaxLength) }

// payloadMistake returns the reply for an error that is a payload's fault, and otherwise nil.
func payloadMistake(err error) error {
	switch {
	case errors.Is(err, dump.ErrFooter):
		return errDumpFooter
	case errors.Is(err, dump.ErrFormat):
		return errDumpFormat
	case errors.Is(err, dump.ErrType):
		return errDumpType
	case errors.Is(err, dump.ErrTooLong):
		return errTooLong
	}
	return nil
}

// RESTORE key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds|FREQ frequency]
//
// The payload is checked here but kept as it is, since its value may be 88 times as long.
func (d Dialect) parseRestore(args [][]byte) (Call, error) {
	length, err := io.Copy(io.Discard, decodePayload(bytes.NewReader(args[3])))
	call, err := d.parseStagedRestore(args, Staged{mistake: payloadMistake(err)})
	if set, ok := call.cmd.(*store.Set); ok {
		call.expansion = &expansion{payload: bytes.Clone(args[3]), length: length, key: set.Key}
		set.Key = "" // So the store refuses a call that was not prepared, instead of emptying the key.
	}
	return call, err
}

func (d Dialect) parseStagedRestore(args [][]byte, value Staged) (Call, error) {
	replace, absolute, err := parseRestoreOptions(args[4:])
	if err != nil {
		return Call{}, err
	}
	key, err := d.parseKey(args[1])
	if err != nil {
		return Call{}, err
	}
	set := &store.Set{Key: key, Data: value.data}
	if !replace {
		set.If = store.IfMissing
	}
	ttl, err := ParseInt(args[2])
	switch {
	case ttl < 0:
		err = errTTL
	case ttl > 0 && absolute:
		set.Expiry = store.At(ttl)
	case ttl > 0:
		set.Expiry = store.After(ttl)
	}
	switch mistake := cmp.Or(err, value.mistake); {
	case mistake == nil:
		return Call{cmd: set}, nil
	case replace:
		return Call{}, mistake
	default:
		return Call{cmd: &store.Stat{Key: key}, mistake: mistake}, nil
	}
}

// parseRestoreOptions checks IDLETIME and FREQ, but ignores them, as no key is ever evicted.
func parseRestoreOptions(args [][]byte) (replace, absolute bool, err error) {
	var idleTime, frequency bool
	for ; len(args) > 0 && err == nil; args = args[1:] {
		var n int64
		switch {
		case Is(args[0], "replace"):
			replace = true
		case Is(args[0], "absttl"):
			absolute = true
		case Is(args[0], "idletime") && len(args) >= 2 && !frequency:
			idleTime, args = true, args[1:]
			n, err = ParseInt(args[0])
			if n < 0 {
				err = errIdleTime
			}
		case Is(args[0], "freq") && len(args) >= 2 && !idleTime:
			frequency, args = true, args[1:]
			n, err = ParseInt(args[0])
			if n < 0 || n > 255 {
				err = errFrequency
			}
		default:
			err = errSyntax
		}
	}
	return replace, absolute, err
}

func replyRestore(c *Call, w Writer) error {
	switch {
	case c.mistake != nil && !c.cmd.(*store.Stat).Info.Exists:
		return c.mistake
	case c.mistake != nil || !c.cmd.(*store.Set).Done:
		return errBusyKey
	default:
		return replyOK(c, w)
	}
}

// An expansion turns a valid payload into the data of a RESTORE's Set.
type expansion struct {
	payload []byte // nil once that is done
	length  int64  // of the value
	key     store.Key
	data    store.Data
}

func (x *expansion) fill(ctx context.Context, st *store.Store, set *store.Set) (err error) {
	value := decodePayload(bytes.NewReader(x.payload))
	switch {
	case st != nil && x.length > maxHeldValue:
		x.data, err = stageValue(ctx, st, value)
	case x.length > maxUnstagedValue:
		err = errUnstaged
	default:
		x.data, err = holdValue(ctx, value, x.length)
	}
	if err == nil {
		set.Key, set.Data, x.payload = x.key, x.data, nil
	}
	return err
}

func stageValue(ctx context.Context, st *store.Store, value io.Reader) (store.Data, error) {
	account := budget.AccountOf(ctx)
	if err := account.Reserve(budget.Staging); err != nil {
		return store.Data{}, err
	}
	defer account.Release(budget.Staging)
	return st.Stage(ctx, value)
}

func holdValue(ctx context.Context, value io.Reader, length int64) (store.Data, error) {
	if err := budget.AccountOf(ctx).Reserve(length); err != nil {
		return store.Data{}, err
	}
	held := make([]byte, length)
	_, err := io.ReadFull(value, held)
	return store.Bytes(held), err
}

// discard frees any staged data. x may be nil.
func (x *expansion) discard() {
	if x != nil {
		x.data.Discard()
		x.data = store.Data{}
	}
}
