package httpio

import (
	"bytes"
	"errors"
	"io"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/bitfield/bitfield/internal/budget"
)

// lingerTimeout is how long the rest of a refused file is read and discarded.
const lingerTimeout = 30 * time.Second

// File is an upload of any size. Its read errors are problems.
type File struct {
	io.Reader // the content

	w    http.ResponseWriter
	r    *http.Request
	body fileBody
}

// UploadFile is [Upload] for a body that has no limit.
func UploadFile(w http.ResponseWriter, r *http.Request) (*File, error) {
	gzipped, err := isGzipped(r)
	if err != nil {
		return nil, err
	}
	f := &File{w: w, r: r, body: fileBody{upload: upload{body: r.Body, control: http.NewResponseController(w)}}}
	f.Reader = &f.body
	if gzipped {
		f.Reader = decompress(r.Context(), &f.body, math.MaxInt64)
	}
	return f, nil
}

// A fileBody is a File as it arrives.
type fileBody struct {
	upload
	unfinished bool // reading has begun, and has neither ended nor failed
}

func (b *fileBody) Read(p []byte) (int, error) {
	n, err := b.upload.Read(p)
	b.unfinished = err == nil
	if errors.Is(err, io.EOF) {
		// The work that is left grows with the file. The reply is too short to stall.
		_ = b.control.SetWriteDeadline(time.Time{})
	}
	return n, err
}

// Refuse sends the reply that write makes, while the file may still be arriving. Many clients
// read no reply before they have sent their whole body, and would see only a broken
// connection. So Refuse then discards the rest of the file, for a limited time. The
// request must have no more use for the memory that it has reserved.
func (f *File) Refuse(write func(http.ResponseWriter)) {
	if !f.body.unfinished {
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
