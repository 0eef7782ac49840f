package hub

import (
	"context"
	"sync"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/store"
)

// viewer is one socket's place in a topic.
type viewer struct {
	hub           *Hub
	socket        *socket
	cursor        store.Cursor // the client has been sent every change up to here
	arrived       store.Cursor // the moment at which it connected
	needsReset    bool         // the client's cursor is not in this store's past
	wantsPresence bool
	wantsBinary   bool
	settingsKey   store.Key // empty if it wants no settings

	// These are the last presence and the last settings that the viewer handled.
	seen     *presence
	settings *settings
}

// run sends key's changes until the socket fails or the hub closes.
func (v *viewer) run(key store.Key) {
	ctx := v.socket.open(v.hub.ctx, v.hub.tuning.ping)
	defer v.socket.close(ctx)
	t := v.hub.join(key)
	defer t.leave()

	if v.settingsKey != "" {
		onNewStack(func() { t.follow(v.settingsKey) })
	}
	err := v.sendSettings(v.newSettings(t))
	if err == nil && v.needsReset {
		err = v.send(newFrame(v.cursor, store.Change{Cursor: v.cursor, Reset: true}))
	}
	for err == nil && ctx.Err() == nil {
		if v.needsFirstPresence() && !v.cursor.Before(v.arrived) {
			v.seen = t.firstPresence()
			err = v.socket.writeText(v.seen.text)
			continue
		}
		switch s := t.next(v); {
		case s.wait != nil:
			select {
			case <-s.wait.wake:
			case <-ctx.Done():
			}
			s.wait.asleep.Done()
		case s.settings != nil:
			err = v.sendSettings(s.settings)
		case s.presence != nil:
			if s.presence.viewers != v.seen.viewers || s.presence.beat != v.seen.beat {
				err = v.socket.writeText(s.presence.text)
			}
			v.seen = s.presence
		case s.frame != nil:
			err = v.send(s.frame)
		default:
			err = v.catchUp(ctx, t)
		}
	}
}

// needsFirstPresence reports whether the first presence message is still to be sent.
// It comes after every change that was made before the viewer arrived, so it tells the
// client that its copy is current.
func (v *viewer) needsFirstPresence() bool { return v.wantsPresence && v.seen == nil }

// newSettings returns t's settings if the viewer wants them and lacks them.
func (v *viewer) newSettings(t *topic) *settings {
	if s := t.settings.Load(); v.settingsKey != "" && s != v.settings {
		return s
	}
	return nil
}

func (v *viewer) sendSettings(s *settings) error {
	if s == nil {
		return nil
	}
	v.settings = s
	return v.socket.writeText(s.text)
}

// catchUp sends all changes after the cursor as one frame. Only a few viewers may
// build such a frame at a time, and the others reuse those frames. That bounds the
// cost when many viewers reconnect together.
func (v *viewer) catchUp(ctx context.Context, t *topic) error {
	select {
	case v.hub.catchUps <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	f := t.sharedCatchUp(v.cursor)
	if f == nil {
		onNewStack(func() {
			c := v.hub.changes(t.key, v.cursor)
			f = newFrame(v.cursor, c)
			v.cursor = c.Cursor
			t.readSettings()
			t.share(f)
		})
	}
	<-v.hub.catchUps
	if err := v.sendSettings(v.newSettings(t)); err != nil || f == nil {
		return err
	}
	return v.send(f)
}

// onNewStack runs f on another goroutine, and waits for it. Calls into the store need
// a deep stack, which the viewer's own goroutine would otherwise keep.
func onNewStack(f func()) {
	var done sync.WaitGroup
	done.Go(f)
	done.Wait()
}

func (v *viewer) send(f *frame) error {
	v.cursor = f.to
	kind, message := websocket.MessageText, f.text
	if v.wantsBinary && !f.reset {
		kind, message = websocket.MessageBinary, f.binary
	}
	if len(message) <= smallFrame {
		return v.socket.write(context.Background(), kind, message)
	}
	entry := v.hub.inFlight.acquire(f)
	defer v.hub.inFlight.release(entry)
	return v.socket.write(entry.ctx, kind, message)
}
