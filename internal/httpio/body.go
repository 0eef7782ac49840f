package httpio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net/http"
	"time"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/dustin/go-humanize"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/problem"
)

const (
	// MaxItems bounds a list that has no lower limit of its own.
	MaxItems = 1_000_000
	// StallTimeout is how long a stream may make no progress.
	StallTimeout = time.Minute
)

// Upload returns the request's body as a stream of at most limit bytes, which
// may outlast the server's timeouts while it makes progress. A body that is declared
// as gzip is decompressed, and the limit holds for both of its sizes. The stream's read
// errors are problems.
func Upload(w http.ResponseWriter, r *http.Request, limit int64) (io.Reader, error) {
	gzipped, err := checkBody(r, limit)
	if err != nil {
		return nil, err
	}
	body := &bounded{r: &upload{body: r.Body, control: http.NewResponseController(w)}, limit: limit}
	if gzipped {
		return decompress(r.Context(), body, limit), nil
	}
	return body, nil
}

// UploadLength returns the length that [Upload]'s stream will have, or -1 if that is unknown.
func UploadLength(r *http.Request) int64 {
	if gzipped, _ := isGzipped(r); gzipped {
		return -1
	}
	return r.ContentLength
}

// An upload is a body as it arrives. Its read errors are problems.
type upload struct {
	body    io.Reader
	control *http.ResponseController // to extend the server's timeouts; nil leaves them
	done    bool
}

func (u *upload) Read(p []byte) (int, error) {
	if u.done {
		return 0, io.EOF
	}
	if u.control != nil {
		// Setting a deadline fails only on a writer that has none, and such a writer has
		// no timeouts to extend.
		now := time.Now()
		_ = u.control.SetReadDeadline(now.Add(StallTimeout))
		_ = u.control.SetWriteDeadline(now.Add(2 * StallTimeout))
	}
	n, err := u.body.Read(p)
	u.done = errors.Is(err, io.EOF)
	if err != nil && !u.done {
		return n, cutShort(err)
	}
	return n, err
}

// A bounded reader fails once r has given more than limit bytes.
type bounded struct {
	r           io.Reader
	limit, read int64
}

func (b *bounded) Read(p []byte) (int, error) {
	n, err := b.r.Read(p)
	b.read += int64(n)
	if b.read > b.limit {
		return 0, tooLarge(b.limit)
	}
	return n, err
}

// Download returns w as a stream that may outlast the server's timeouts while
// the client keeps reading.
func Download(w http.ResponseWriter) io.Writer { return download{w} }

type download struct{ w http.ResponseWriter }

func (d download) Write(p []byte) (int, error) {
	_ = http.NewResponseController(d.w).SetWriteDeadline(time.Now().Add(StallTimeout))
	return d.w.Write(p)
}

// checkBody refuses a body on its headers alone, before any of it is read.
func checkBody(r *http.Request, limit int64) (gzipped bool, err error) {
	if r.ContentLength > limit {
		return false, tooLarge(limit)
	}
	return isGzipped(r)
}

func tooLarge(limit int64) error {
	return problem.Errorf(problem.TooLarge, "the body is over this request's limit of %s (%d bytes)", humanize.IBytes(uint64(limit)), limit)
}

func cutShort(err error) error {
	if errors.Is(err, admission.ErrTooSlow) {
		return problem.Errorf(problem.Overloaded, "the server is overloaded and the body came too slowly, so nothing was applied: retry shortly")
	}
	return problem.Errorf(problem.InvalidRequest, "the body stalled or ended early, so nothing was applied: send it again")
}

// ReadText returns a body of at most MaxBody bytes without its byte-order mark.
// Marked UTF-16 becomes UTF-8, and any other bytes stay as they are.
func ReadText(r *http.Request) ([]byte, error) {
	body, err := readBody(nil, r, admission.MaxBody)
	if err != nil {
		return nil, err
	}
	text, err := toUTF8(body, problem.InvalidRequest)
	if err == nil {
		err = foreignEncoding(text, problem.InvalidRequest)
	}
	return text, err
}

// readBody appends the body to buf, decompressed if it is declared as gzip. The buffer
// grows with the bytes that arrive, not with the length that the client declares.
func readBody(buf []byte, r *http.Request, limit int) ([]byte, error) {
	gzipped, err := checkBody(r, int64(limit))
	if err != nil {
		return buf, err
	}
	body := io.Reader(r.Body)
	if gzipped && r.ContentLength != 0 {
		body = decompress(r.Context(), &bounded{r: &upload{body: body}, limit: int64(limit)}, int64(limit))
	}
	for {
		if len(buf) == cap(buf) {
			size := max(2*len(buf), 1024)
			if size >= limit {
				size = limit + 1
			}
			// The previous buffer stays reserved, because it takes memory until it is
			// collected.
			if err := admission.Reserve(r.Context(), size); err != nil {
				return buf, err
			}
			buf = append(make([]byte, 0, size), buf...)
		}
		n, err := body.Read(buf[len(buf):cap(buf)])
		buf = buf[:len(buf)+n]
		switch {
		case len(buf) > limit:
			return buf, tooLarge(int64(limit))
		case errors.Is(err, io.EOF):
			return buf, admission.Reserve(r.Context(), len(buf)) // for the strings that it decodes into
		case err != nil && gzipped:
			return buf, err
		case err != nil:
			return buf, cutShort(err)
		}
	}
}

// foreignEncoding returns a problem if the start of a body shows that it is no text in UTF-8.
func foreignEncoding(body []byte, code problem.Code) error {
	switch {
	case bytes.HasPrefix(body, []byte(GzipMagic)):
		return UndeclaredGzip(code)
	case bytes.IndexByte(body[:min(len(body), 2)], 0) >= 0:
		return problem.Errorf(code, "the body looks like UTF-16 without a byte-order mark: save it as UTF-8")
	}
	return nil
}

func toUTF8(b []byte, code problem.Code) ([]byte, error) {
	var order binary.ByteOrder
	switch {
	case bytes.HasPrefix(b, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(b, []byte("\x00\x00\xfe\xff")):
		return nil, problem.Errorf(code, "the body is UTF-32: save it as UTF-8")
	case bytes.HasPrefix(b, []byte("\xff\xfe")):
		order = binary.LittleEndian
	case bytes.HasPrefix(b, []byte("\xfe\xff")):
		order = binary.BigEndian
	default:
		return bytes.TrimPrefix(b, []byte("\xef\xbb\xbf")), nil
	}
	// The usual decoders replace a broken unit, which could name another key.
	out := make([]byte, 0, len(b)/2)
	for i := 2; i < len(b); i += 2 {
		c := rune(-1)
		if i+2 <= len(b) {
			c = rune(order.Uint16(b[i:]))
		}
		if utf16.IsSurrogate(c) && i+4 <= len(b) {
			if pair := utf16.DecodeRune(c, rune(order.Uint16(b[i+2:]))); pair != utf8.RuneError {
				c, i = pair, i+2
			}
		}
		if !utf8.ValidRune(c) {
			return nil, problem.Errorf(code, "the body is marked as UTF-16 but is broken at byte %d: save it as UTF-8", i)
		}
		out = utf8.AppendRune(out, c)
	}
	return out, nil
}
