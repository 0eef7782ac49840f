package store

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
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// An archive is the form of a backup: the magic, the format as four bytes, then
// frames, each behind its length. The first is the state. Each key follows, in
// order, then its chunks, in order, then an empty frame. One more empty frame
// and the SHA-256 of all that came before end it.
const (
	archiveMagic = "BITFIELD BACKUP\n"
	maxFrame     = 16 << 20
)

// Contents describes a store or a backup.
type Contents struct {
	Keys  int64 // those from ParseKey
	Bytes int64 // of all values, as they are encoded
}

// A keyHeader is what an archive says of a key before its chunks.
type keyHeader struct {
	key       Key
	version   uint64
	expiresAt int64
	length    int64
}

func (h *keyHeader) code(c *wire.Codec) {
	wire.Bytes(c, &h.key)
	wire.Uint(c, &h.version)
	wire.Uint(c, &h.expiresAt)
	wire.Uint(c, &h.length)
	c.Require(h.key.valid() && h.length <= value.MaxLength)
}

type archiveWriter struct {
	out    *bufio.Writer
	digest hash.Hash
	buf    []byte
}

func newArchiveWriter(w io.Writer, st state) (*archiveWriter, error) {
	st.flushed = 0 // an archive has no such keys, and two nodes' of one moment must be the same
	a := &archiveWriter{digest: sha256.New()}
	a.out = bufio.NewWriterSize(io.MultiWriter(w, a.digest), 64<<10)
	_, _ = a.out.Write(binary.BigEndian.AppendUint32([]byte(archiveMagic), disk.Format)) // frame reports any error
	return a, a.frame(st.encode())
}

func (a *archiveWriter) frame(b []byte) error {
	_, _ = a.out.Write(binary.AppendUvarint(a.out.AvailableBuffer(), uint64(len(b)))) // the error is sticky
	_, err := a.out.Write(b)
	return err
}

func (a *archiveWriter) key(h keyHeader, v *value.Value) error {
	c := wire.Encoder(a.buf[:0])
	h.code(&c)
	if err := a.frame(c.Buffer()); err != nil {
		return err
	}
	err := v.EachVerified(func(i int, b []byte) error {
		a.buf = chunk.Encode(binary.AppendUvarint(a.buf[:0], uint64(i)), b, v.ChunkCount(i))
		return a.frame(a.buf)
	})
	if err != nil {
		return err
	}
	return a.frame(nil)
}

func (a *archiveWriter) close() error {
	_ = a.frame(nil)
	_ = a.out.Flush()
	_, _ = a.out.Write(a.digest.Sum(nil))
	return a.out.Flush()
}

// An archiveReader verifies an archive as it reads. Nothing in it can be
// trusted until nextKey has reported the end.
type archiveReader struct {
	in       *bufio.Reader
	digest   hash.Hash
	state    state
	contents Contents

	key     keyHeader // the latest
	from    int       // the least index that its next chunk may have
	frame   []byte
	decoded value.Buffer
}

func badArchive(reason string) error {
	return fmt.Errorf("the backup is damaged: %s; use another copy", reason)
}

func newArchiveReader(r io.Reader) (*archiveReader, error) {
	a := &archiveReader{in: bufio.NewReaderSize(r, 64<<10), digest: sha256.New()}
	head, err := a.in.Peek(len(archiveMagic))
	if string(head) != archiveMagic && (err == nil || errors.Is(err, io.EOF)) {
		return nil, errors.New("this is not a backup that bitfield made")
	}
	if err := a.read(len(archiveMagic) + 4); err != nil {
		return nil, err
	}
	if format := binary.BigEndian.Uint32(a.frame[len(archiveMagic):]); format > disk.Format {
		return nil, fmt.Errorf("the backup has format %d, and this program reads up to %d; run a newer release of bitfield", format, disk.Format)
	}
	if err := a.nextFrame(); err != nil {
		return nil, err
	}
	c := wire.Decoder(a.frame)
	if a.state.code(&c); c.Finish() != nil {
		return nil, badArchive("its header is malformed")
	}
	return a, nil
}

func (a *archiveReader) read(n int) error {
	a.frame = append(a.frame[:0], make([]byte, n)...)
	_, err := io.ReadFull(a.in, a.frame)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return badArchive("it is cut short")
	}
	a.digest.Write(a.frame)
	return err
}

func (a *archiveReader) nextFrame() error {
	head, err := a.in.Peek(binary.MaxVarintLen32) // the digest follows every frame
	if err != nil {
		return a.read(len(head) + 1)
	}
	size, n := binary.Uvarint(head)
	if n <= 0 || size > maxFrame {
		return badArchive("a frame is malformed")
	}
	if err := a.read(n); err != nil {
		return err
	}
	return a.read(int(size))
}

// nextKey moves to a key, whose chunks must be read next. After the last one it
// verifies the whole, and returns false.
func (a *archiveReader) nextKey() (bool, error) {
	if err := a.nextFrame(); err != nil {
		return false, err
	}
	if len(a.frame) == 0 {
		return false, a.finish()
	}
	previous, c := a.key.key, wire.Decoder(a.frame)
	if a.key.code(&c); c.Finish() != nil || a.key.key <= previous || a.key.version > a.state.seq {
		return false, badArchive("a key is malformed")
	}
	if a.from = 0; a.key.key.public() {
		a.contents.Keys++
	}
	return true, nil
}

// chunks passes each chunk of the key to visit, which must not keep it.
func (a *archiveReader) chunks(visit func(i int, b []byte)) error {
	for {
		if err := a.nextFrame(); err != nil || len(a.frame) == 0 {
			return err
		}
		var i int
		c := wire.Decoder(a.frame)
		wire.Uint(&c, &i)
		b, err := chunk.Decode(a.decoded[:], c.Buffer())
		if err != nil || i < a.from || i >= value.Chunks(a.key.length) || int64(i)*chunk.Size+int64(len(b)) > a.key.length {
			return badArchive("a chunk is malformed")
		}
		a.from = i + 1
		a.contents.Bytes += int64(len(c.Buffer()))
		visit(i, b)
	}
}

func (a *archiveReader) finish() error {
	want := a.digest.Sum(nil)
	if err := a.read(len(want)); err != nil {
		return err
	}
	if !bytes.Equal(a.frame, want) {
		return badArchive("it fails its checksum")
	}
	if _, err := a.in.Peek(1); !errors.Is(err, io.EOF) {
		return errors.Join(err, badArchive("something follows its end"))
	}
	return nil
}

// VerifyBackup reads a whole backup, and returns an error unless Restore would accept it.
func VerifyBackup(r io.Reader) (Contents, error) {
	a, err := newArchiveReader(r)
	for more := err == nil; more && err == nil; {
		if more, err = a.nextKey(); more {
			err = a.chunks(func(int, []byte) {})
		}
	}
	if err != nil {
		return Contents{}, err
	}
	return a.contents, nil
}
