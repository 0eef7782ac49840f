package command

import (
	"math"

	"github.com/bitfield/bitfield/store"
)

func (d Dialect) newIncrement(name []byte, by int64) (Call, error) {
	key, err := d.parseKey(name)
	return Call{cmd: &store.Increment{Key: key, By: by}}, err
}

// INCR key
func (d Dialect) parseIncr(args [][]byte) (Call, error) { return d.newIncrement(args[1], 1) }

// DECR key
func (d Dialect) parseDecr(args [][]byte) (Call, error) { return d.newIncrement(args[1], -1) }

// INCRBY key increment
func (d Dialect) parseIncrBy(args [][]byte) (Call, error) {
	by, err := ParseInt(args[2])
	if err != nil {
		return Call{}, err
	}
	return d.newIncrement(args[1], by)
}

// DECRBY key decrement
func (d Dialect) parseDecrBy(args [][]byte) (Call, error) {
	switch by, err := ParseInt(args[2]); {
	case err != nil:
		return Call{}, err
	case by == math.MinInt64:
		return Call{}, errDecrement
	default:
		return d.newIncrement(args[1], -by)
	}
}

func replyIncrement(c *Call, w Writer) error {
	switch cmd := c.cmd.(*store.Increment); {
	case cmd.NotInteger:
		return errInteger
	case cmd.Overflow:
		return errIncrement
	default:
		return writeInt(w, cmd.Value)
	}
}
