package bitfield

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"time"

	"nhooyr.io/websocket"
)

const (
	// maxUnbounded is the most bytes of a copy that has no Count.
	maxUnbounded = 64 << 20
	// maxMessage is over twice the longest message that the server sends.
	maxMessage = 64 << 20
	// longestSilence is that of a sound connection, on which a message comes at least every 15 seconds.
	longestSilence = 35 * time.Second
	// steadyAfter is how long a connection must last before the pauses start again from the shortest.
	steadyAfter = 5 * time.Second
)

var errSilent = errors.New("the connection has gone silent")

// FollowOptions chooses the bytes that a [Copy] holds. The zero value chooses the whole value.
type FollowOptions struct {
	// Offset is the first byte.
	Offset int64
	// Count is how many bytes to follow, up to 512 MiB. Without it the copy goes to the end of the
	// value, and fails with the code "too_large" if that ever takes more than 64 MiB.
	Count int64
}

// Follow downloads the value, and returns a copy that it keeps up to date until [Copy.Close]. The
// key need not exist. ctx and [Options.Tries] bound only this call. From then on the copy reconnects
// for as long as it takes, and misses no change.
func (k Key) Follow(ctx context.Context, opts FollowOptions) (*Copy, error) {
	path, e := k.path()
	if e != nil {
		return nil, e
	}
	c := &Copy{offset: opts.Offset, count: cmp.Or(opts.Count, ToEnd), limit: maxDownload, stopped: make(chan struct{}), changed: make(chan struct{})}
	if c.count == ToEnd {
		c.limit = maxUnbounded
	} else if c.count > maxDownload {
		return nil, tooLong(c.count, maxDownload)
	}
	if c.offset < 0 || c.count < 0 {
		return nil, refusal("invalid_value", "Offset and Count must not be negative")
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	c.stop = stop
	f := &follower{client: k.client, path: path, copy: c, ready: make(chan struct{})}
	go func() {
		defer stop()
		c.end(f.run(life))
	}()
	select {
	case <-f.ready:
		return c, nil
	case <-c.stopped:
		return nil, c.State().Err
	case <-ctx.Done():
		last, _ := errors.AsType[*Error](c.State().Err)
		c.Close()
		return nil, interrupted(ctx, cmp.Or(last, &Error{}))
	}
}

// A follower is the goroutine that updates a Copy.
type follower struct {
	client  *Client
	path    string
	copy    *Copy
	cursor  string        // the moment that the copy shows; empty if it needs a download
	ready   chan struct{} // closed at the first proof that the websocket works
	isReady bool
}

// run follows the key until ctx ends, or until it returns a failure that will not pass.
func (f *follower) run(ctx context.Context) error {
	for failures := 0; ; {
		began := time.Now()
		e := f.connect(ctx)
		if ctx.Err() != nil {
			return nil
		}
		if e == nil || f.copy.State().Live && time.Since(began) > steadyAfter {
			failures = 0
		}
		failures++
		pause := backoff(failures)
		switch {
		case e == nil:
			f.copy.setLive(false, nil)
		case !f.isReady && (!e.retryable || failures == f.client.tries):
			return e
		case !e.retryable && e.Code != "": // A proxy may say anything while the server is away.
			return e
		default:
			f.copy.setLive(false, e)
			pause += min(e.retryAfter, longestRetryAfter)
		}
		if !sleep(ctx, pause) {
			return nil
		}
	}
}

// connect downloads the value if the copy needs that, and then applies changes. It returns nil if the
// server asks for a new download.
func (f *follower) connect(ctx context.Context) *Error {
	if f.cursor == "" {
		var s snapshot
		r := s.download(f.copy.offset, f.copy.count, f.copy.limit)
		r.path = f.path
		if e, _ := f.client.try(ctx, r); e != nil {
			return e
		}
		f.copy.replace(s)
		f.cursor = s.cursor
	}

	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(f.client.silence, func() { cancel(errSilent) })
	defer watchdog.Stop()
	query := url.Values{"since": {f.cursor}, "presence": {"true"}}
	socket, resp, err := websocket.Dial(ctx, f.client.base+f.path+"/watch?"+query.Encode(),
		&websocket.DialOptions{HTTPClient: &f.client.http, HTTPHeader: f.client.newHeader()})
	if err != nil && resp != nil && resp.StatusCode != http.StatusSwitchingProtocols {
		return replyError(resp)
	} else if err != nil {
		return noAnswer(cmp.Or(context.Cause(ctx), err))
	}
	defer func() { _ = socket.CloseNow() }()
	socket.SetReadLimit(maxMessage)

	for f.cursor != "" {
		text, err := receive(ctx, socket, func() { watchdog.Reset(f.client.silence) })
		if err != nil {
			return noAnswer(cmp.Or(context.Cause(ctx), err))
		}
		if e := f.handle(text); e != nil {
			return e
		}
	}
	return nil
}

// receive reads one message. It calls progress for each part, since a long message may take long.
func receive(ctx context.Context, socket *websocket.Conn, progress func()) ([]byte, error) {
	_, message, err := socket.Reader(ctx)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.TeeReader(message, progressWriter(progress)))
}

// A progressWriter is a function that is called at each write.
type progressWriter func()

func (w progressWriter) Write(b []byte) (int, error) {
	w()
	return len(b), nil
}

// handle applies a message. It ignores the kinds that it does not know.
func (f *follower) handle(text []byte) *Error {
	var message struct {
		Type, Cursor string
		Length       int64
		Patches      []patch
	}
	if json.Unmarshal(text, &message) != nil {
		f.cursor = ""
		return foreignReply(http.StatusSwitchingProtocols)
	}
	switch message.Type {
	case "change":
		f.cursor = message.Cursor
		return f.copy.apply(message.Length, message.Patches)
	case "reset":
		f.cursor = ""
	case "presence": // The first one says that the copy has caught up.
		f.copy.setLive(true, nil)
	default:
		return nil
	}
	// A reset counts too, or Follow might never return for a key that is replaced all the time.
	if !f.isReady {
		f.isReady = true
		close(f.ready)
	}
	return nil
}
