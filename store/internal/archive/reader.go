package archive

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// A reader verifies an archive as it reads. Nothing in it can be
// trusted until nextKey has reported the end.
type reader struct {
	in       *bufio.Reader
	digest   hash.Hash
	state    keyspace.State
	contents Contents

	key   keyHeader // the latest
	from  int64     // the least index that its next chunk may have
	frame []byte
}

func newReader(r io.Reader) (*reader, error) {
	a := &reader{in: bufio.NewReaderSize(r, 64<<10), digest: sha256.New()}
	head, err := a.in.Peek(len(magic))
	if string(head) != magic && (err == nil || errors.Is(err, io.EOF)) {
		return nil, errors.New("this is not a backup that bitfield made")
	}
	if err := a.read(len(magic) + 4); err != nil {
		return nil, err
	}
	if format := binary.BigEndian.Uint32(a.frame[len(magic):]); format > disk.Format {
		return nil, fmt.Errorf("the backup has format %d, and this program reads up to %d; run a newer release of bitfield", format, disk.Format)
	}
	if err := a.nextFrame(); err != nil {
		return nil, err
	}
	c := wire.Decoder(a.frame)
	a.state.Code(&c)
	if c.Finish() != nil {
		return nil, Damaged("its header is malformed")
	}
	return a, nil
}

func (a *reader) read(n int) error {
	a.frame = append(a.frame[:0], make([]byte, n)...)
	_, err := io.ReadFull(a.in, a.frame)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return Damaged("it is cut short")
	}
	a.digest.Write(a.frame)
	return err
}

func (a *reader) nextFrame() error {
	head, err := a.in.Peek(binary.MaxVarintLen32) // A sound archive has this much, as the digest is to come.
	if err != nil {
		return a.read(len(head) + 1)
	}
	size, n := binary.Uvarint(head)
	if n <= 0 || size > maxFrame {
		return Damaged("a frame is malformed")
	}
	if err := a.read(n); err != nil {
		return err
	}
	return a.read(int(size))
}

// nextKey moves to a key, whose chunks must be read next. After the last one it
// verifies the whole, and returns false.
func (a *reader) nextKey() (bool, error) {
	if err := a.nextFrame(); err != nil {
		return false, err
	}
	if len(a.frame) == 0 {
		return false, a.finish()
	}
	previous, c := a.key.key, wire.Decoder(a.frame)
	a.key.code(&c)
	if c.Finish() != nil || a.key.key <= previous || a.key.version > a.state.Seq {
		return false, Damaged("a key is malformed")
	}
	a.from = 0
	if a.key.key.IsPublic() {
		a.contents.Keys++
	}
	return true, nil
}

// chunks passes each chunk of the key to visit, which must not keep it.
func (a *reader) chunks(visit func(i int64, c chunk.Chunk) error) error {
	for {
		if err := a.nextFrame(); err != nil || len(a.frame) == 0 {
			return err
		}
		var i int64
		c := wire.Decoder(a.frame)
		wire.Uint(&c, &i)
		decoded, err := chunk.Decode(c.Buffer())
		if err != nil || i < a.from || i >= value.Chunks(a.key.length) || i*chunk.Size+int64(decoded.End()+7)/8 > a.key.length {
			return Damaged("a chunk is malformed")
		}
		a.from = i + 1
		a.contents.Bytes += int64(len(c.Buffer()))
		if err := visit(i, decoded); err != nil {
			return err
		}
	}
}

func (a *reader) finish() error {
	want := a.digest.Sum(nil)
	if err := a.read(len(want)); err != nil {
		return err
	}
	if !bytes.Equal(a.frame, want) {
		return Damaged("it fails its checksum")
	}
	if _, err := a.in.Peek(1); !errors.Is(err, io.EOF) {
		return errors.Join(err, Damaged("something follows its end"))
	}
	return nil
}

// Verify reads a whole archive, and returns an error unless Restore would accept it.
func Verify(r io.Reader) (Contents, error) {
	a, err := newReader(r)
	if err != nil {
		return Contents{}, err
	}
	for {
		more, err := a.nextKey()
		if more {
			err = a.chunks(func(int64, chunk.Chunk) error { return nil })
		}
		if err != nil {
			return Contents{}, err
		}
		if !more {
			return a.contents, nil
		}
	}
}
