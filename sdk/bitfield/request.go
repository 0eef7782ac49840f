package bitfield

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"sync/atomic"
)

// A request is one call of the API, which may be sent several times.
type request struct {
	method string
	path   string // below /v1, and escaped
	query  url.Values
	header http.Header
	json   any    // the body, if it is JSON
	body   []byte // the body otherwise
	writes bool

	// reply handles the response, whatever its status.
	reply func(*http.Response) *Error
}

// object is a JSON body.
type object = map[string]any

// into returns a reply handler that decodes JSON into out.
func into(out any) func(*http.Response) *Error {
	return func(resp *http.Response) *Error {
		if resp.StatusCode != http.StatusOK {
			return replyError(resp)
		}
		body, err := io.ReadAll(resp.Body)
		if err != nil {
			return noAnswer(err)
		}
		if json.Unmarshal(body, out) != nil {
			return foreignReply(resp.StatusCode)
		}
		return nil
	}
}

// noContent is the reply handler of a write that returns nothing.
func noContent(resp *http.Response) *Error {
	if resp.StatusCode == http.StatusNoContent || resp.StatusCode == http.StatusCreated {
		return nil
	}
	return replyError(resp)
}

// newHeader returns the headers that every request has.
func (c *Client) newHeader() http.Header {
	header := http.Header{}
	if c.token != "" {
		header.Set("Authorization", "Bearer "+c.token)
	}
	return header
}

// try sends r once. If that fails, inDoubt says whether the server may have acted on r even so.
func (c *Client) try(ctx context.Context, r request) (e *Error, inDoubt bool) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()

	// The connections show whether anything was sent. net/http may use several, because it
	// sends a request again by itself if a reused connection breaks.
	var traced atomic.Bool
	var connections atomic.Int32
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GetConn: func(string) { traced.Store(true) },
		GotConn: func(httptrace.GotConnInfo) { connections.Add(1) },
	})
	req, err := http.NewRequestWithContext(ctx, r.method, c.base+r.path, bytes.NewReader(r.body))
	if err != nil {
		return refusal("invalid_request", "%v", err), false
	}
	req.URL.RawQuery, req.Header = r.query.Encode(), c.newHeader()
	maps.Copy(req.Header, r.header)

	resp, err := c.http.Do(req)
	if err != nil {
		if wrapper, ok := errors.AsType[*url.Error](err); ok {
			err = wrapper.Err // without the URL, which can be long
		}
		e = noAnswer(err)
		_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
		e.retryable = !untrusted
		return e, connections.Load() > 0 || !traced.Load()
	}
	defer resp.Body.Close()
	e = r.reply(resp)
	return e, e != nil && (connections.Load() > 1 || !e.provesNothingApplied())
}
