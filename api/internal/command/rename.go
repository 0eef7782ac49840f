package command

import (
	"bytes"
	"math"

	"github.com/bitfield/bitfield/store"
)

func parseTransfer(args [][]byte, replace bool) (*store.Rename, error) {
	keys, err := parseKeys(args[1:3])
	if err != nil {
		return nil, err
	}
	return &store.Rename{From: keys[0], To: keys[1], Replace: replace}, nil
}

// RENAME source destination
func parseRename(args [][]byte) (Call, error) {
	cmd, err := parseTransfer(args, true)
	return Call{cmd: cmd}, err
}

// RENAMENX source destination
func parseRenameNX(args [][]byte) (Call, error) {
	cmd, err := parseTransfer(args, false)
	return Call{cmd: cmd}, err
}

func replyRename(c Call, w Writer) error {
	switch cmd := c.cmd.(*store.Rename); {
	case !cmd.Found:
		return errNoKey
	case cmd.Replace:
		return replyOK(c, w)
	default:
		return writeBool(w, cmd.Done)
	}
}

// COPY source destination [DB 0] [REPLACE]
func parseCopy(args [][]byte) (Call, error) {
	var replace bool
	for rest := args[3:]; len(rest) > 0; rest = rest[1:] {
		switch {
		case Is(rest[0], "replace"):
			replace = true
		case Is(rest[0], "db") && len(rest) >= 2:
			rest = rest[1:]
			if err := checkDatabase(rest[0]); err != nil {
				return Call{}, err
			}
		default:
			return Call{}, errSyntax
		}
	}
	if bytes.Equal(args[1], args[2]) {
		return Call{}, errSameKey
	}
	cmd, err := parseTransfer(args, replace)
	return Call{cmd: (*store.Copy)(cmd)}, err
}

func checkDatabase(arg []byte) error {
	switch n, err := ParseInt(arg); {
	case err != nil:
		return err
	case n < math.MinInt32 || n > math.MaxInt32:
		return errInt32
	case n != 0:
		return errDatabase
	default:
		return nil
	}
}

func replyCopy(c Call, w Writer) error { return writeBool(w, c.cmd.(*store.Copy).Done) }
