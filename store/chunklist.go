package store

import (
	"encoding/binary"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// A chunkList is chunks as the log holds them. Each has the distance from the previous one's number,
// a number with its size and its form, and then its data.
type chunkList []byte

func (l chunkList) append(distance int64, c chunk.Chunk) chunkList {
	l = binary.AppendUvarint(l, uint64(distance))
	form, size := c.Smallest()
	return c.AppendAs(binary.AppendUvarint(l, uint64(size<<2|int(form))), form)
}

// each visits the chunks in order, each with the length that a value needs to hold it.
func (l chunkList) each(visit func(i, length int64, c chunk.Chunk) error) error {
	in := wire.Decoder(l)
	for i, first := int64(0), true; len(in.Buffer()) > 0; first = false {
		var distance int64
		var tag int
		var data []byte
		wire.Uint(&in, &distance)
		wire.Uint(&in, &tag)
		wire.Raw(&in, &data, tag>>2)
		c, err := chunk.Parse(chunk.Form(tag&3), data)
		i += min(distance, value.NoChunk)
		length := i*chunk.Size + int64(c.End()+7)/8
		if err != nil || c.Count == 0 || distance == 0 && !first || length > value.MaxLength {
			return invalid("a list of chunks is malformed")
		}
		if err := visit(i, length, c); err != nil {
			return err
		}
	}
	return nil
}

// estimate adds what appendTo uses, and bounds a value of the chunks alone.
func (l chunkList) estimate(e *estimator) (size value.Size) {
	_ = l.each(func(_, length int64, c chunk.Chunk) error { // An error recurs in the command.
		one := value.ChunkSize(length, c)
		size = value.Size{Length: length, Chunks: size.Chunks + 1, Mixed: size.Mixed + 1, Disk: size.Disk + one.Disk, Spread: size.Spread + one.Spread}
		return nil
	})
	e.work += 2*int64(len(l)) + size.Chunks*lookupWork
	e.disk += size.Disk
	return size
}

// appendTo adds the chunks to the end of v.
func (l chunkList) appendTo(v *value.Value) error {
	return l.each(func(i, length int64, c chunk.Chunk) error {
		if i < value.Chunks(v.Len()) {
			return invalid("a list of chunks is out of order")
		}
		v.SetLen(length)
		return v.SetChunk(i, c)
	})
}
