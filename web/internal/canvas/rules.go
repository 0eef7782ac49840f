package canvas

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/bitfield/bitfield/store"
)

func (c *canvas) banPrefix() string { return "canvas/ban/" + c.ID + "/" }

func (c *canvas) banKey(id string) store.Key { return store.PrivateKey(c.banPrefix() + id) }

// cooldownKey returns the key that expires when id may place again. Its name holds the
// cooldown's length, so that correcting a cooldown that was set too long ends every
// wait.
func (c *canvas) cooldownKey(id string) store.Key {
	return store.PrivateKey("canvas/wait/" + c.ID + "/" + strconv.FormatInt(c.Cooldown, 36) + "/" + id)
}

// networkWaitKey returns the key whose time to live is the combined wait of all
// visitors on a network.
func (c *canvas) networkWaitKey(network string) store.Key { return c.cooldownKey("all/" + network) }

// networkShare returns the milliseconds that one placement adds to its network's
// combined wait.
func (c *canvas) networkShare() int64 { return max(c.Cooldown/c.VisitorsPerAddress, 1) }

// appendGuards adds what must hold for v to place a pixel.
func (c *canvas) appendGuards(commands []store.Command, v visitor) []store.Command {
	commands = append(commands, &store.Require{Key: c.banKey(v.network)})
	if v.hasCookie() {
		commands = append(commands, &store.Require{Key: c.banKey(v.id)})
	}
	if c.Cooldown == 0 {
		return commands
	}
	return append(commands,
		&store.Allow{Key: c.cooldownKey(v.id)},
		&store.Allow{Key: c.networkWaitKey(v.network), Slack: (c.VisitorsPerAddress - 1) * c.networkShare()},
	)
}

// appendCooldowns adds the writes that start the cooldowns of v and its address.
func (c *canvas) appendCooldowns(commands []store.Command, v visitor) []store.Command {
	if c.Cooldown == 0 {
		return commands
	}
	if v.hasCookie() {
		commands = append(commands, &store.Extend{Key: c.cooldownKey(v.id), By: c.Cooldown})
	}
	return append(commands,
		&store.Set{Key: c.cooldownKey(v.network), Expiry: store.After(c.Cooldown)},
		&store.Extend{Key: c.networkWaitKey(v.network), By: c.networkShare()},
	)
}

// inheritedWait returns how many milliseconds are left of the wait that v's address
// had when v's cookie was issued.
func (c *canvas) inheritedWait(v visitor, now time.Time) int64 {
	return max(min(v.waitUntil, v.issued+c.Cooldown)-now.UnixMilli(), 0)
}

// networkCooldownEnd returns when a network's last cooldown ends. It looks at every
// canvas, because a cookie from one canvas is valid on all.
func (s *Service) networkCooldownEnd(ctx context.Context, network string) (until int64, err error) {
	canvases, err := s.all(ctx)
	if err != nil {
		return 0, err
	}
	for _, c := range canvases {
		// Allow, unlike Stat, spends no sync on a key that has just expired.
		err := s.store.Do(ctx, &store.Allow{Key: c.cooldownKey(network)})
		if throttled, ok := errors.AsType[*store.ThrottledError](err); ok {
			until = max(until, s.store.Now().Add(throttled.Wait).UnixMilli())
		} else if err != nil {
			return 0, err
		}
	}
	return until, nil
}

// restrictions are what keeps a visitor from placing a pixel.
type restrictions struct {
	banned bool
	wait   int64 // the longest of the waits, in milliseconds
}

// restrictions tries every guard of a placement. The placement itself stops at the
// first guard that fails.
func (s *Service) restrictions(ctx context.Context, c *canvas, v visitor) (restrictions, error) {
	found := restrictions{wait: c.inheritedWait(v, s.store.Now())}
	guards := &store.Each{Commands: c.appendGuards(nil, v)}
	if err := s.store.Do(ctx, guards); err != nil {
		return found, err
	}
	for _, err := range guards.Errs {
		if throttled, ok := errors.AsType[*store.ThrottledError](err); ok {
			found.wait = max(found.wait, throttled.Wait.Milliseconds())
		} else if errors.Is(err, store.ErrPrecondition) {
			found.banned = true
		} else if err != nil {
			return found, err
		}
	}
	return found, nil
}
