package httpio

import (
	"bytes"
	"errors"
	"io"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/problem"
)

// lingerTimeout is how long the rest of a refused file is read and discarded.
const lingerTimeout = 30 * time.Second

// File is an upload of any size, which may be compressed. Its read errors are problems.
type File struct {
	Gzip bool // Content-Encoding says that the bytes are gzip

	w          http.ResponseWriter
	r          *http.Request
	body       upload
	unfinished bool // reading has begun, and has neither ended nor failed
}

// UploadFile is [Upload] for a body that has no limit, and that the caller can decompress.
func UploadFile(w http.ResponseWriter, r *http.Request) (*File, error) {
	f := &File{w: w, r: r, body: upload{body: r.Body, control: http.NewResponseController(w), limit: math.MaxInt64}}
	codings := strings.Join(r.Header["Content-Encoding"], ",")
	for coding := range strings.SplitSeq(strings.ToLower(codings), ",") {
		switch coding = strings.TrimSpace(coding); {
		case coding == "" || coding == "identity":
		case (coding == "gzip" || coding == "x-gzip") && !f.Gzip:
			f.Gzip = true
		default:
			return nil, problem.Errorf(problem.UnsupportedEncoding, "Content-Encoding %s is not supported: send the body plain or as gzip", problem.Quote(codings))
		}
	}
	return f, nil
}

func (f *File) Read(p []byte) (int, error) {
	n, err := f.body.Read(p)
	f.unfinished = err == nil
	if errors.Is(err, io.EOF) {
		// The work that is left grows with the file. The reply is too short to stall.
		_ = f.body.control.SetWriteDeadline(time.Time{})
	}
	return n, err
}

// Refuse sends the reply that write makes, while the file may still be arriving. Many clients
// read no reply before they have sent their whole body, and would see only a broken
// connection. So Refuse then discards the rest of the file, for a limited time. The
// request must have no more use for the memory that it has reserved.
func (f *File) Refuse(write func(http.ResponseWriter)) {
	if !f.unfinished {
		write(f.w)
		return
	}
	budget.AccountOf(f.r.Context()).Reset()
	// With its length, the reply is complete before the handler returns.
	reply := heldReply{ResponseWriter: f.w}
	write(&reply)
	f.w.Header().Set("Content-Length", strconv.Itoa(reply.body.Len()))
	if f.r.ProtoMajor == 1 {
		f.w.Header().Set("Connection", "close")
	}
	// These calls fail only if the client has left, or if the writer has no use for them.
	control := f.body.control
	_ = control.EnableFullDuplex()
	f.w.WriteHeader(reply.status)
	_, _ = reply.body.WriteTo(f.w)
	if control.Flush() == nil && f.r.ProtoMajor == 1 && control.SetReadDeadline(time.Now().Add(lingerTimeout)) == nil {
		_, _ = io.Copy(io.Discard, f.r.Body)
	}
}

// A heldReply keeps a status and a body instead of sending them.
type heldReply struct {
	http.ResponseWriter
	status int
	body   bytes.Buffer
}

func (h *heldReply) WriteHeader(status int)      { h.status = status }
func (h *heldReply) Write(p []byte) (int, error) { return h.body.Write(p) }
