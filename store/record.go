package store

import (
	"encoding/binary"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// The log holds batches. A batch is the time in Unix milliseconds, as eight
// bytes, then one record for each write. A record is a count, then that many
// commands, each behind its kind.

// A kind names a command in the log. The numbers are part of the format.
type kind uint8

const (
	kindEach     kind = 1
	kindBitfield kind = 2
	kindBitOp    kind = 3
	kindSet      kind = 4
	kindPatch    kind = 5
	kindAppend   kind = 6
	kindDelete   kind = 7
	kindExpire   kind = 8
	kindPersist  kind = 9
	kindFlush    kind = 10
	kindRequire  kind = 11
	kindReap     kind = 12
	kindStage    kind = 13
	kindAllow    kind = 14
	kindExtend   kind = 15
	kindJournal  kind = 16
	kindNote     kind = 17
	kindReshape  kind = 18
	kindRename   kind = 19
	kindCopy     kind = 20
	kindBatch    kind = 21
	kindSetBits  kind = 22
	kindQuery    kind = 23
	kindOnce     kind = 24
	kindIndirect kind = 25
)

var blankCommands = map[kind]func() logged{
	kindEach:     func() logged { return new(Each) },
	kindBitfield: func() logged { return new(Bitfield) },
	kindBitOp:    func() logged { return new(BitOp) },
	kindSet:      func() logged { return new(Set) },
	kindPatch:    func() logged { return new(Patch) },
	kindAppend:   func() logged { return new(Append) },
	kindDelete:   func() logged { return new(Delete) },
	kindExpire:   func() logged { return new(Expire) },
	kindPersist:  func() logged { return new(Persist) },
	kindFlush:    func() logged { return new(Flush) },
	kindRequire:  func() logged { return new(Require) },
	kindReap:     func() logged { return new(reap) },
	kindStage:    func() logged { return new(stage) },
	kindAllow:    func() logged { return new(Allow) },
	kindExtend:   func() logged { return new(Extend) },
	kindJournal:  func() logged { return new(Journal) },
	kindNote:     func() logged { return new(Note) },
	kindReshape:  func() logged { return new(Reshape) },
	kindRename:   func() logged { return new(Rename) },
	kindCopy:     func() logged { return new(Copy) },
	kindBatch:    func() logged { return new(Batch) },
	kindSetBits:  func() logged { return new(SetBits) },
	kindQuery:    func() logged { return new(Query) },
	kindOnce:     func() logged { return new(Once) },
	kindIndirect: func() logged { return new(indirect) },
}

// codeCommands codes a record. It leaves out the commands that only read.
func codeCommands(c *wire.Codec, commands *[]Command) {
	if c.Decoding() {
		c.Nested(func() { decodeCommands(c, commands) })
		return
	}
	var n int
	for _, cmd := range *commands {
		if cmd.role() != reads {
			n++
		}
	}
	wire.Uint(c, &n)
	for _, cmd := range *commands {
		if cmd.role() != reads {
			k := cmd.(logged).kind()
			wire.Uint(c, &k)
			cmd.(logged).code(c)
		}
	}
}

func decodeCommands(c *wire.Codec, commands *[]Command) {
	var n int
	for wire.Uint(c, &n); n > 0 && !c.Failed(); n-- {
		var k kind
		wire.Uint(c, &k)
		blank := blankCommands[k]
		if c.Require(blank != nil); blank != nil {
			cmd := blank()
			cmd.code(c)
			*commands = append(*commands, cmd)
		}
	}
}

func decodeRecord(b []byte) (commands []Command, err error) {
	c := wire.Decoder(b)
	codeCommands(&c, &commands)
	return commands, c.Finish()
}

func encodeBatch(buf []byte, now int64, batch []*write) []byte {
	buf = binary.BigEndian.AppendUint64(buf, uint64(now))
	for _, w := range batch {
		buf = append(buf, w.record.Buffer()...)
	}
	return buf
}

func decodeBatch(b []byte) (now int64, records [][]Command, err error) {
	if len(b) < 8 {
		return 0, nil, wire.ErrMalformed
	}
	c := wire.Decoder(b[8:])
	for len(c.Buffer()) > 0 {
		var commands []Command
		codeCommands(&c, &commands)
		records = append(records, commands)
	}
	return int64(binary.BigEndian.Uint64(b)), records, c.Finish()
}
