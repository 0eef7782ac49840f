package archive

import (
	"bufio"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"io"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// A writer produces an archive. Give it the keys in order, and then close it.
type writer struct {
	out    *bufio.Writer
	digest hash.Hash
	buf    []byte
}

func newWriter(w io.Writer, st keyspace.State) (*writer, error) {
	st.Flushed = 0 // An archive leaves flushed keys out, so that every node's is the same.
	a := &writer{digest: sha256.New()}
	a.out = bufio.NewWriterSize(io.MultiWriter(w, a.digest), 64<<10)
	_, _ = a.out.Write(binary.BigEndian.AppendUint32([]byte(magic), disk.Format)) // frame reports any error.
	return a, a.frame(st.Encode())
}

func (a *writer) frame(b []byte) error {
	_, _ = a.out.Write(binary.AppendUvarint(a.out.AvailableBuffer(), uint64(len(b)))) // The next Write repeats any error.
	_, err := a.out.Write(b)
	return err
}

func (a *writer) key(h keyHeader, v *value.Value) error {
	c := wire.Encoder(a.buf[:0])
	h.code(&c)
	if err := a.frame(c.Buffer()); err != nil {
		return err
	}
	err := v.EachVerified(func(i int64, c chunk.Chunk) error {
		a.buf = c.Encode(binary.AppendUvarint(a.buf[:0], uint64(i)))
		return a.frame(a.buf)
	})
	if err != nil {
		return err
	}
	return a.frame(nil)
}

func (a *writer) close() error {
	_ = a.frame(nil)
	_ = a.out.Flush()
	_, _ = a.out.Write(a.digest.Sum(nil))
	return a.out.Flush()
}
