package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http/httptrace"
	"sync/atomic"
)

// ErrUnconfirmed reports an upload that may have been sent in full, but got no reply.
var ErrUnconfirmed = errors.New("the request may or may not have been applied")

// Upload is Call for a body of any size, which is 0 if it is unknown. It returns as soon as the
// server refuses the request or ctx ends, even if a read of body is still waiting. It waits any
// time for the reply, because the server's work grows with the body.
func (c *Client) Upload(ctx context.Context, method, path string, body io.Reader, size int64, out any) error {
	// net/http waits for a read of the body to return. Closing this pipe makes it return.
	pipe, send := io.Pipe()
	defer pipe.Close()
	defer context.AfterFunc(ctx, func() { _ = send.CloseWithError(ctx.Err()) })()
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(info httptrace.GotConnInfo) { bePatient(info.Conn) }})
	taken := &watchedBody{PipeReader: pipe, left: size}
	req, err := c.newRequest(ctx, method, path, taken, size)
	if err != nil {
		return err
	}
	// The server can then refuse a wrong token before any of the body is sent.
	req.Header.Set("Expect", "100-continue")
	req.Close = true // No other request may inherit a patient connection.

	readErr := make(chan error, 1)
	go func() {
		n, err := io.Copy(send, body)
		if err == nil && size > 0 && n != size {
			err = errors.New("the file changed its size while it was being sent")
		}
		if err != nil && !errors.Is(err, io.ErrClosedPipe) {
			readErr <- err
		}
		_ = send.CloseWithError(err)
	}()
	resp, err := c.send(req)
	if err == nil {
		err = c.decode(resp, out)
	}
	if _, answered := errors.AsType[*Error](err); err == nil || answered {
		return err
	}
	select {
	case err = <-readErr:
	default:
	}
	if taken.whole.Load() {
		return fmt.Errorf("%w, so %w", err, ErrUnconfirmed)
	}
	return err
}

// A watchedBody notes when all of it has been read.
type watchedBody struct {
	*io.PipeReader
	left  int64 // it never counts down to 0 if the size is unknown
	whole atomic.Bool
}

func (b *watchedBody) Read(p []byte) (int, error) {
	n, err := b.PipeReader.Read(p)
	b.left -= int64(n)
	if errors.Is(err, io.EOF) || n > 0 && b.left == 0 {
		b.whole.Store(true)
	}
	return n, err
}
