package importer

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/bitfield/bitfield/internal/remote"
)

var errDiffers = errors.New("it read back different: is something else writing to it on the server?")

// target is the server that is being filled.
type target struct {
	client *remote.Client
}

// check verifies that the target is a Bitfield server that will accept writes. It
// sends a BITFIELD, which needs the right to write even if it only reads.
func (t target) check(ctx context.Context) error {
	var reply struct{ Result []int }
	err := t.client.Call(ctx, http.MethodPost, "/v1/command", "BITFIELD k GET u1 0", &reply)
	if err == nil && len(reply.Result) != 1 {
		return &remote.Error{Status: http.StatusOK}
	}
	return err
}

// set stores a small value and its expiry, or lack of one, in a single write.
func (t target) set(ctx context.Context, key, value string, e expiry) error {
	if !e.set() {
		return t.client.Call(ctx, http.MethodPut, remote.KeyPath(key), value, nil)
	}
	command := fmt.Sprintf("SET %s %s PX %d", quote(key), quote(value), max(e.left(), 1))
	return t.client.Call(ctx, http.MethodPost, "/v1/command", command, nil)
}

// quote writes any bytes as one argument in redis-cli's syntax.
func quote(s string) string {
	const digits = "0123456789abcdef"
	var b strings.Builder
	b.Grow(4*len(s) + 2)
	b.WriteByte('"')
	for _, c := range []byte(s) {
		b.Write([]byte{'\\', 'x', digits[c>>4], digits[c&15]})
	}
	b.WriteByte('"')
	return b.String()
}

// upload stores the length bytes that fill writes, with no expiry. If fill fails
// before it has written them all, the key stays as it was.
func (t target) upload(ctx context.Context, key string, length int64, fill func(io.Writer) error) error {
	r, w := io.Pipe()
	sent := make(chan error)
	go func() {
		resp, err := t.client.Do(ctx, http.MethodPut, remote.KeyPath(key), r, length)
		if err == nil {
			_ = resp.Body.Close()
		}
		_ = r.Close()
		sent <- err
	}()
	fillErr := fill(w)
	_ = w.CloseWithError(fillErr)
	if err := <-sent; fillErr == nil || err != nil && errors.Is(fillErr, io.ErrClosedPipe) {
		return err
	}
	return fillErr
}

func (t target) expire(ctx context.Context, key string, e expiry) error {
	body := fmt.Sprintf(`{"ttl_ms":%d}`, max(e.left(), 1))
	return differsIfMissing(t.client.Call(ctx, http.MethodPut, remote.KeyPath(key)+"/expiry", body, nil))
}

// verify reads a key back, and returns errDiffers unless it has this SHA-256.
func (t target) verify(ctx context.Context, key string, want []byte) error {
	resp, err := t.client.Do(ctx, http.MethodGet, remote.KeyPath(key), nil, 0)
	if err != nil {
		return differsIfMissing(err)
	}
	defer resp.Body.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, resp.Body); err != nil {
		return fmt.Errorf("read from the server at %s: %w", t.client, err)
	}
	if !bytes.Equal(hash.Sum(nil), want) {
		return errDiffers
	}
	return nil
}

func differsIfMissing(err error) error {
	if e, ok := errors.AsType[*remote.Error](err); ok && e.Code == "key_not_found" {
		return errDiffers
	}
	return err
}
