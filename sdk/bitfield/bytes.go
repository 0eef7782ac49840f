package bitfield

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
)

// maxDownload is the most bytes that the server sends at once.
const maxDownload = 512<<20 + 8

// A snapshot is a range of a value's bytes at one moment.
type snapshot struct {
	cursor string
	length int64  // of the whole value
	data   []byte // nil if the key is missing
}

// download returns the request that fills s with count bytes from offset on. If the value has
// more than limit of them, it fails before reading any.
func (s *snapshot) download(offset, count, limit int64) request {
	span := "bytes=" + decimal(offset) + "-"
	if asked := min(count, limit); asked < ToEnd-offset {
		span += decimal(offset + asked - 1)
	}
	return request{method: http.MethodGet, header: http.Header{"Range": {span}}, reply: func(resp *http.Response) *Error {
		*s = snapshot{cursor: resp.Header.Get("Bitfield-Cursor")}
		switch status := resp.StatusCode; {
		case s.cursor != "" && status == http.StatusNotFound:
			return nil
		case s.cursor == "" || status != http.StatusPartialContent && status != http.StatusRequestedRangeNotSatisfiable:
			return replyError(resp)
		}
		_, total, _ := strings.Cut(resp.Header.Get("Content-Range"), "/")
		length, err := strconv.ParseInt(total, 10, 64)
		if err != nil || length < 0 {
			return foreignReply(resp.StatusCode)
		}
		size := overlap(length, offset, count)
		if size > limit {
			return tooLong(size, limit)
		}
		s.length, s.data = length, make([]byte, size)
		if _, err := io.ReadFull(resp.Body, s.data); err != nil {
			return noAnswer(err)
		}
		return nil
	}}
}

// overlap returns how many of count bytes from offset on lie within a value of that length.
func overlap(length, offset, count int64) int64 { return min(max(length-offset, 0), count) }

func tooLong(size, limit int64) *Error {
	return refusal("too_large", "%d bytes of the value are more than the limit of %d MiB: choose a range of them", size, limit>>20)
}

// Bytes returns the value, which may have up to 512 MiB. It is nil only if the key is missing.
func (k Key) Bytes(ctx context.Context) ([]byte, error) { return k.BytesAt(ctx, 0, ToEnd) }

// BytesAt is [Key.Bytes] for count bytes from a byte offset on. It returns fewer if the value ends.
func (k Key) BytesAt(ctx context.Context, offset, count int64) ([]byte, error) {
	if offset < 0 || count < 1 {
		return nil, refusal("invalid_value", "a range of bytes needs an offset of at least 0 and a count of at least 1, not %d and %d", offset, count)
	}
	var s snapshot
	if err := k.call(ctx, s.download(offset, count, maxDownload)); err != nil {
		return nil, err
	}
	return s.data, nil
}

// SetBytes replaces the value with up to 512 MiB, and removes any expiry.
func (k Key) SetBytes(ctx context.Context, data []byte) error {
	return k.upload(ctx, request{method: http.MethodPut, body: data, reply: noContent})
}

// SetBytesAt overwrites the value from a byte offset on, and pads it with zeros if it is shorter.
func (k Key) SetBytesAt(ctx context.Context, offset int64, data []byte) error {
	return k.upload(ctx, request{method: http.MethodPatch, query: url.Values{"offset": {decimal(offset)}}, body: data, reply: into(&struct{}{})})
}

func (k Key) upload(ctx context.Context, r request) error {
	if k.ttl != nil {
		return refusal("invalid_request", "a write of bytes cannot set an expiry: leave out WithTTL, and call Expire after it")
	}
	r.writes, r.header = true, http.Header{"Content-Type": {"application/octet-stream"}}
	return k.call(ctx, r)
}
