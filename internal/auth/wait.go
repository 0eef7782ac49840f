package auth

import (
	"bufio"
	"io"
	"net/http"
	"time"
)

// maxPeekedBody is the longest body that is read while its request is held.
const maxPeekedBody = 16 << 10

// staysFor waits for d, and reports whether r's client is still there. It returns early
// if the client hangs up.
func staysFor(r *http.Request, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	// net/http notices a hang-up only once the body has been read.
	if r.ContentLength > 0 && r.ContentLength <= maxPeekedBody && r.Header.Get("Expect") == "" {
		body := bufio.NewReaderSize(r.Body, int(r.ContentLength))
		if _, err := body.Peek(int(r.ContentLength)); err != nil {
			return false
		}
		r.Body = struct {
			io.Reader
			io.Closer
		}{body, r.Body}
	}
	select {
	case <-timer.C:
		return r.Context().Err() == nil
	case <-r.Context().Done():
		return false
	}
}
