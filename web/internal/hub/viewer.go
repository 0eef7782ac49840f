package hub

import (
	"context"

	"github.com/bitfield/bitfield/store"
)

// viewer is one socket's place in a topic.
type viewer struct {
	hub           *Hub
	socket        *socket
	cursor        store.Cursor // the client has been sent every change up to here
	lost          bool         // the client asked for a moment that is not in this store's past
	wantsPresence bool
}

// run sends key's changes until the socket fails or the hub closes.
func (v *viewer) run(key store.Key) {
	ctx := v.socket.open(v.hub.ctx, v.hub.tuning.ping)
	defer v.socket.close(ctx)
	t, greeting := v.hub.join(key)
	defer t.leave()

	var seen *presence
	var err error
	if v.wantsPresence {
		seen = greeting
		err = v.socket.write(context.Background(), seen.text)
	}
	if err == nil && v.lost {
		err = v.send(newFrame(v.cursor, store.Change{Cursor: v.cursor, Reset: true}))
	}
	for err == nil && ctx.Err() == nil {
		switch s := t.next(v.cursor, seen); {
		case s.wait != nil:
			select {
			case <-s.wait.wake:
			case <-ctx.Done():
			}
			s.wait.asleep.Done()
		case s.presence != nil:
			if s.presence.viewers != seen.viewers || s.presence.beat != seen.beat {
				err = v.socket.write(context.Background(), s.presence.text)
			}
			seen = s.presence
		case s.frame != nil:
			err = v.send(s.frame)
		default:
			err = v.catchUp(ctx, key)
		}
	}
}

// catchUp sends all that follows the cursor as one frame of the viewer's own.
// Few viewers build one at a time, which bounds what a reconnecting crowd costs.
func (v *viewer) catchUp(ctx context.Context, key store.Key) error {
	select {
	case v.hub.catchUps <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	// The store's calls run deep. On this goroutine they would leave every
	// viewer that ever caught up with a large stack.
	built := make(chan *frame, 1)
	go func() {
		c := v.hub.changes(key, v.cursor)
		f := newFrame(v.cursor, c)
		v.cursor = c.Cursor
		built <- f
	}()
	f := <-built
	<-v.hub.catchUps
	if f == nil {
		return nil
	}
	return v.send(f)
}

func (v *viewer) send(f *frame) error {
	v.cursor = f.to
	if len(f.text) <= smallFrame {
		return v.socket.write(context.Background(), f.text)
	}
	l := v.hub.inFlight.hold(f)
	defer v.hub.inFlight.release(l)
	return v.socket.write(l.ctx, f.text)
}
