package command

import (
	"bytes"

	"github.com/bitfield/bitfield/store"
)

func (d Dialect) parseTransfer(args [][]byte, replace bool) (*store.Rename, error) {
	keys, err := d.parseKeys(args[1:3])
	if err != nil {
		return nil, err
	}
	return &store.Rename{From: keys[0], To: keys[1], Replace: replace}, nil
}

// RENAME source destination
func (d Dialect) parseRename(args [][]byte) (Call, error) {
	cmd, err := d.parseTransfer(args, true)
	return Call{cmd: cmd}, err
}

// RENAMENX source destination
func (d Dialect) parseRenameNX(args [][]byte) (Call, error) {
	cmd, err := d.parseTransfer(args, false)
	return Call{cmd: cmd}, err
}

func replyRename(c *Call, w Writer) error {
	switch cmd := c.cmd.(*store.Rename); {
	case !cmd.Found:
		return errNoKey
	case cmd.Replace:
		return replyOK(c, w)
	default:
		return writeBool(w, cmd.Done)
	}
}

// COPY source destination [DB database] [REPLACE]
func (d Dialect) parseCopy(args [][]byte) (Call, error) {
	var cmd store.Copy
	var err error
	target := d
	for rest := args[3:]; len(rest) > 0; rest = rest[1:] {
		switch {
		case Is(rest[0], "replace"):
			cmd.Replace = true
		case Is(rest[0], "db") && len(rest) >= 2:
			rest = rest[1:]
			target.Database, err = ParseDatabase(rest[0])
			if err != nil {
				return Call{}, err
			}
		default:
			return Call{}, errSyntax
		}
	}
	if target == d && bytes.Equal(args[1], args[2]) {
		return Call{}, errSameKey
	}
	cmd.From, err = d.parseKey(args[1])
	if err != nil {
		return Call{}, err
	}
	cmd.To, err = target.parseKey(args[2])
	return Call{cmd: &cmd}, err
}

func replyCopy(c *Call, w Writer) error { return writeBool(w, c.cmd.(*store.Copy).Done) }

// MOVE key database
func (d Dialect) parseMove(args [][]byte) (Call, error) {
	database, err := ParseDatabase(args[2])
	switch {
	case err != nil:
		return Call{}, err
	case database == d.Database:
		return Call{}, errSameKey
	}
	var cmd store.Rename
	cmd.From, err = d.parseKey(args[1])
	if err != nil {
		return Call{}, err
	}
	cmd.To, err = Dialect{Database: database}.parseKey(args[1])
	return Call{cmd: &cmd}, err
}

func replyMove(c *Call, w Writer) error { return writeBool(w, c.cmd.(*store.Rename).Done) }
