package dump

import (
	"encoding/binary"
	"hash/crc64"
	"math"
)

const (
	typeString = 0

	// version is that of Redis 5 and 6. Redis refuses only the versions after its own.
	version    = 9
	footerSize = 2 + 8
)

// The first byte of a string starts its length, or names another form.
const (
	length14 = 0x40 // A lower byte is itself the length.
	length32 = 0x80
	length64 = 0x81

	formInt8  = 0xc0
	formInt16 = 0xc1
	formInt32 = 0xc2
	formLZF   = 0xc3 // The compressed length and the full length follow.
)

// knownVersion reports whether v lies in the numbering of Redis, which had reached 12 by Redis 8.0, or
// in that of Valkey, which went on from 80. Each has room for later releases. Those must still load
// old files, so a new form of string would have a new first byte, which a Reader refuses.
func knownVersion(v uint16) bool { return v < 20 || 80 <= v && v < 90 }

var jones = crc64.MakeTable(0x95ac9329ac4bc9b5)

// checksum adds p to Redis's CRC-64. Unlike the standard library's, it is inverted at neither end.
func checksum(sum uint64, p []byte) uint64 { return ^crc64.Update(^sum, jones, p) }

func appendLength(b []byte, n int64) []byte {
	switch {
	case n < 1<<6:
		return append(b, byte(n))
	case n < 1<<14:
		return append(b, length14|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(b, length32), uint32(n))
	default:
		return binary.BigEndian.AppendUint64(append(b, length64), uint64(n))
	}
}

// appendFooter appends the end of a payload whose bytes so far have the given checksum.
func appendFooter(b []byte, sum uint64) []byte {
	b = binary.LittleEndian.AppendUint16(b, version)
	return binary.LittleEndian.AppendUint64(b, checksum(sum, b[len(b)-2:]))
}
