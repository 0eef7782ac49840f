package bitfield

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"
)

// Key is a key of a [Client]'s database, which need not exist. It holds no data, and is cheap to copy.
type Key struct {
	client *Client
	name   string
	ttl    *int64 // in milliseconds
}

// Key returns the key with this name, which may hold any bytes. Calls refuse the names "." and "..",
// because a proxy may take them for parts of a path, and so reach another key.
func (c *Client) Key(name string) Key { return Key{client: c, name: name} }

// WithTTL returns k such that each write to its fields, bits or positions also makes the key
// expire ttl later, atomically. Writes of bytes cannot do that, and are refused.
func (k Key) WithTTL(ttl time.Duration) Key {
	k.ttl = new(milliseconds(ttl))
	return k
}

// milliseconds rounds up, so that a short duration does not become zero.
func milliseconds(d time.Duration) int64 {
	if d > 0 {
		return (d - 1).Milliseconds() + 1
	}
	return d.Milliseconds()
}

func (k Key) path() (string, *Error) {
	if k.name == "" || k.name == "." || k.name == ".." {
		return "", refusal("invalid_key", "the key %q cannot be part of a URL: choose another name", k.name)
	}
	return "/keys/" + url.PathEscape(k.name), nil
}

// call sends r, whose path is relative to the key's.
func (k Key) call(ctx context.Context, r request) error {
	path, e := k.path()
	if e != nil {
		return e
	}
	r.path = path + r.path
	return k.client.call(ctx, r)
}

// read gets JSON from a route of the key.
func (k Key) read(ctx context.Context, route string, query url.Values, out any) error {
	return k.call(ctx, request{method: http.MethodGet, path: route, query: query, reply: into(out)})
}

// write sends JSON to a route of the key that takes "ttl_ms".
func (k Key) write(ctx context.Context, method, route string, body object, out any) error {
	if k.ttl != nil {
		body["ttl_ms"] = *k.ttl
	}
	return k.call(ctx, request{method: method, path: route, json: body, writes: true, reply: into(out)})
}

// found turns the error for a missing key into false.
func found(err error) (bool, error) {
	if e, ok := errors.AsType[*Error](err); ok && e.isMissingKey() {
		return false, nil
	}
	return err == nil, err
}

// Delete deletes the key, and reports whether it existed.
func (k Key) Delete(ctx context.Context) (existed bool, err error) {
	return found(k.call(ctx, request{method: http.MethodDelete, writes: true, reply: noContent}))
}

// Expire makes the key vanish after ttl, and reports whether it exists.
func (k Key) Expire(ctx context.Context, ttl time.Duration) (exists bool, err error) {
	body := object{"ttl_ms": milliseconds(ttl)}
	return found(k.call(ctx, request{method: http.MethodPut, path: "/expiry", json: body, writes: true, reply: noContent}))
}

// Persist removes the key's expiry, and reports whether the key exists.
func (k Key) Persist(ctx context.Context) (exists bool, err error) {
	return found(k.call(ctx, request{method: http.MethodDelete, path: "/expiry", writes: true, reply: noContent}))
}

// Info describes a key.
type Info struct {
	Exists    bool
	Length    int64     // of the value, in bytes
	ExpiresAt time.Time // zero if the key does not expire
}

// Info returns the key's length and expiry.
func (k Key) Info(ctx context.Context) (Info, error) {
	var reply struct {
		Length    int64
		ExpiresAt int64 `json:"expires_at_ms"`
	}
	exists, err := found(k.read(ctx, "/info", nil, &reply))
	info := Info{Exists: exists, Length: reply.Length}
	if reply.ExpiresAt != 0 {
		info.ExpiresAt = time.UnixMilli(reply.ExpiresAt)
	}
	return info, err
}
