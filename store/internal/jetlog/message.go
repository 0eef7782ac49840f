package jetlog

import (
	"encoding/binary"
	"fmt"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// A message consists of the format version in one byte, a checksum of the rest, the
// Position of the last message that its sender had applied, and the payload. Integers
// are big-endian.
const headerSize = 1 + 4 + 16

var be = binary.BigEndian

// Position identifies a message. If JetStream loses a message, another may take the
// same index, and the stamp distinguishes the two.
type Position struct {
	Index uint64
	Stamp int64 // when the stream's leader took it, in Unix nanoseconds
}

// Message is an entry of the log.
type Message struct {
	Position
	Payload []byte

	seen Position // of the last message that its sender had applied
}

func encode(seen Position, payload []byte) []byte {
	b := append(make([]byte, 0, headerSize+len(payload)), disk.Format, 0, 0, 0, 0)
	b = append(be.AppendUint64(be.AppendUint64(b, seen.Index), uint64(seen.Stamp)), payload...)
	be.PutUint32(b[1:], fsutil.Checksum(0, b[5:]))
	return b
}

func decode(at Position, b []byte) (Message, error) {
	if len(b) > 0 && b[0] > disk.Format {
		return Message{}, permanent{fmt.Errorf("message %d has format %d, and this program reads up to %d; run a newer release of bitfield", at.Index, b[0], disk.Format)}
	}
	if len(b) < headerSize || be.Uint32(b[1:]) != fsutil.Checksum(0, b[5:]) {
		return Message{}, inconsistency{fmt.Errorf("message %d is damaged, or was not sent by bitfield", at.Index)}
	}
	return Message{at, b[headerSize:], Position{be.Uint64(b[5:]), int64(be.Uint64(b[13:]))}}, nil
}
