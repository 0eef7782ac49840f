package wal

import (
	"bytes"
	"encoding/binary"

	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// A segment is a header, frames, then zeros. All integers are little-endian.
//
//	header: magic[8] store:u64 first:u64 size:u64 salt:u32 crc:u32, padded to 64
//	frame:  index:u64 length:u32 blanks:u32 payloadCRC:u32 crc:u32 payload 0xFF, padded to 32
//
// Frames are aligned so that no frame header spans two sectors. After a crash, a frame
// header is therefore either whole or all zeros. A frame's checksums start from the
// segment's random salt, so that user data inside a payload cannot be mistaken for a
// frame.
const (
	magic           = "BITFLOG1"
	headerSize      = 64
	frameHeaderSize = 24
	frameAlign      = 32
	frameEnd        = 0xFF
	sectorSize      = 512
)

var le = binary.LittleEndian

type header struct {
	store uint64 // identity of the store that wrote it
	first uint64 // index of the first frame
	size  int64  // of the file, to reveal truncation
	salt  uint32
}

func (h header) encode() []byte {
	b := append(make([]byte, 0, headerSize), magic...)
	b = le.AppendUint64(b, h.store)
	b = le.AppendUint64(b, h.first)
	b = le.AppendUint64(b, uint64(h.size))
	b = le.AppendUint32(b, h.salt)
	b = le.AppendUint32(b, fsutil.Checksum(0, b))
	return b[:headerSize]
}

func decodeHeader(b []byte) (header, bool) {
	if len(b) < headerSize || string(b[:8]) != magic || le.Uint32(b[36:]) != fsutil.Checksum(0, b[:36]) {
		return header{}, false
	}
	return header{le.Uint64(b[8:]), le.Uint64(b[16:]), int64(le.Uint64(b[24:])), le.Uint32(b[32:])}, true
}

func frameSize(payload int) int64 {
	return (frameHeaderSize + int64(payload) + frameAlign) &^ (frameAlign - 1)
}

// appendFrame encodes a frame that will lie at offset in its segment.
func appendFrame(b []byte, salt uint32, offset int64, index uint64, payload []byte) []byte {
	start := len(b)
	b = le.AppendUint64(b, index)
	b = le.AppendUint32(b, uint32(len(payload)))
	b = le.AppendUint32(b, blankSectors(payload, offset+frameHeaderSize))
	b = le.AppendUint32(b, fsutil.Checksum(salt, payload))
	b = le.AppendUint32(b, fsutil.Checksum(salt, b[start:]))
	b = append(append(b, payload...), frameEnd)
	return append(b, zeros[:start+int(frameSize(len(payload)))-len(b)]...)
}

type frameState int

const (
	whole      frameState = iota
	absent                // nothing was written here
	unfinished            // a crash interrupted its write, so it was never acknowledged
	damaged               // it was written whole and has changed since
)

// readFrame examines the frame at offset. The payload aliases segment.
func readFrame(segment []byte, salt uint32, offset int64) (index uint64, payload []byte, state frameState) {
	b := segment[offset:]
	if len(b) < frameAlign || isZero(b[:frameHeaderSize]) {
		return 0, nil, absent
	}
	length := int64(le.Uint32(b[8:]))
	if le.Uint32(b[20:]) != fsutil.Checksum(salt, b[:20]) || frameSize(int(length)) > int64(len(b)) {
		return 0, nil, damaged
	}
	index, payload = le.Uint64(b), b[frameHeaderSize:frameHeaderSize+length]
	switch {
	case le.Uint32(b[16:]) == fsutil.Checksum(salt, payload):
		return index, payload, whole
	case b[frameHeaderSize+length] == 0 || blankSectors(payload, offset+frameHeaderSize) > le.Uint32(b[12:]):
		return index, nil, unfinished
	}
	return index, nil, damaged
}

// blankSectors counts the sectors in which b is all zeros, when b lies at offset in
// its segment. A sector that did not reach the disk before a crash still holds zeros,
// so the count is then higher than the one in the frame's header. That distinguishes
// an unfinished write from a flipped bit.
func blankSectors(b []byte, offset int64) (n uint32) {
	for part := sectorSize - int(offset%sectorSize); len(b) > 0; part = sectorSize {
		part = min(part, len(b))
		if isZero(b[:part]) {
			n++
		}
		b = b[part:]
	}
	return n
}

var zeros [64 << 10]byte

func isZero(b []byte) bool { return bytes.Equal(b, zeros[:len(b)]) }
