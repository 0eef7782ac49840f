package resp

import (
	"slices"
	"strings"

	"github.com/bitfield/bitfield/api/internal/activity"
	"github.com/bitfield/bitfield/api/internal/command"
)

// tracking is a client's settings for client-side caching.
type tracking struct {
	cache *activity.Cache // nil while tracking is off
	trackingMode
	caching bool // CLIENT CACHING has made an exception for the next command or transaction
}

type trackingMode struct {
	broadcast, optIn, optOut, noLoop bool
}

// beginRead must come before the store runs any of the client's commands.
func (t *tracking) beginRead() {
	if t.cache != nil {
		t.cache.BeginRead()
	}
}

// track has the client told when the keys that call has read change, if its mode asks for that.
// The call's reply must be written before the next push.
func (t *tracking) track(call *command.Call) {
	if t.tracksNext() {
		call.Track(t.cache)
	}
}

// tracksNext reports whether the command that is being answered is tracked.
func (t *tracking) tracksNext() bool {
	return t.cache != nil && (!t.optIn || t.caching) && (!t.optOut || !t.caching)
}

func (t *tracking) stop() {
	if t.cache != nil {
		t.cache.Close()
	}
	*t = tracking{}
}

// redirect returns the id to which invalidations go, where 0 stands for the client itself.
func (t *tracking) redirect() int64 {
	if t.cache == nil {
		return -1
	}
	return 0
}

func (t *tracking) prefixes() []string {
	if t.cache == nil {
		return nil
	}
	return t.cache.Prefixes()
}

// CLIENT TRACKING ON|OFF [REDIRECT id] [PREFIX prefix]... [BCAST] [OPTIN] [OPTOUT] [NOLOOP]
func (c *client) clientTracking(args [][]byte) error {
	mode, prefixes, err := parseTrackingOptions(args[3:])
	switch {
	case err != nil:
		return err
	case command.Is(args[2], "on"):
		if err := c.startTracking(mode, prefixes); err != nil {
			return err
		}
	case command.Is(args[2], "off"):
		c.tracking.stop()
	default:
		return errSyntax
	}
	return c.ok()
}

func parseTrackingOptions(args [][]byte) (mode trackingMode, prefixes []string, err error) {
	for ; len(args) > 0; args = args[1:] {
		switch option := args[0]; {
		case command.Is(option, "bcast"):
			mode.broadcast = true
		case command.Is(option, "optin"):
			mode.optIn = true
		case command.Is(option, "optout"):
			mode.optOut = true
		case command.Is(option, "noloop"):
			mode.noLoop = true
		case command.Is(option, "prefix") && len(args) > 1:
			if len(prefixes) == activity.MaxPrefixes {
				return mode, nil, command.Errorf("%v", activity.ErrPrefixLimit)
			}
			args = args[1:]
			prefixes = append(prefixes, string(args[0]))
		case command.Is(option, "redirect") && len(args) > 1:
			return mode, nil, command.Errorf("REDIRECT needs pub/sub, which this server lacks: send HELLO 3, and receive invalidations on the same connection")
		default:
			return mode, nil, errSyntax
		}
	}
	return mode, prefixes, nil
}

func (c *client) startTracking(mode trackingMode, prefixes []string) error {
	t := &c.tracking
	if err := t.checkChange(mode, prefixes); err != nil {
		return err
	}
	if mode.broadcast && len(prefixes) == 0 {
		prefixes = []string{""}
	}
	wasOff := t.cache == nil
	if wasOff {
		t.cache = c.server.activity.Tracker.Open(c.server.store, mode.broadcast, c.waker.wake)
	}
	if err := t.cache.AddPrefixes(prefixes); err != nil {
		if wasOff {
			t.stop()
		}
		return command.Errorf("%v", err)
	}
	t.trackingMode = mode
	c.resetContext()
	if mode.noLoop {
		c.ctx = t.cache.NoLoop(c.ctx)
	}
	return nil
}

// checkChange returns Redis's reason, if it has one, to refuse a mode and further prefixes.
func (t *tracking) checkChange(mode trackingMode, prefixes []string) error {
	const restart = "before disabling tracking for this client, and then re-enabling it with a different mode."
	switch {
	case !mode.broadcast && len(prefixes) > 0:
		return command.Errorf("PREFIX option requires BCAST mode to be enabled")
	case t.cache != nil && t.broadcast != mode.broadcast:
		return command.Errorf("You can't switch BCAST mode on/off " + restart)
	case mode.broadcast && (mode.optIn || mode.optOut):
		return command.Errorf("OPTIN and OPTOUT are not compatible with BCAST")
	case mode.optIn && mode.optOut:
		return command.Errorf("You can't specify both OPTIN mode and OPTOUT mode")
	case mode.optIn && t.optOut || mode.optOut && t.optIn:
		return command.Errorf("You can't switch OPTIN/OPTOUT mode " + restart)
	}
	for i, prefix := range prefixes {
		if err := checkOverlap(prefix, t.prefixes(), "an existing"); err != nil {
			return err
		}
		if err := checkOverlap(prefix, prefixes[i+1:], "another provided"); err != nil {
			return err
		}
	}
	return nil
}

func checkOverlap(prefix string, others []string, kind string) error {
	i := slices.IndexFunc(others, func(other string) bool { return strings.HasPrefix(prefix, other) || strings.HasPrefix(other, prefix) })
	if i < 0 {
		return nil
	}
	return command.Errorf("Prefix '%s' overlaps with %s prefix '%s'. Prefixes for a single client must not overlap.",
		command.Quoted([]byte(prefix), maxName), kind, command.Quoted([]byte(others[i]), maxName))
}

// CLIENT CACHING YES|NO
func (c *client) clientCaching(args [][]byte) error {
	t := &c.tracking
	switch yes, no := command.Is(args[2], "yes"), command.Is(args[2], "no"); {
	case t.cache == nil:
		return command.Errorf("CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	case !yes && !no:
		return errSyntax
	case yes && !t.optIn:
		return command.Errorf("CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case no && !t.optOut:
		return command.Errorf("CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	}
	t.caching = true
	return c.ok()
}

func (c *client) getRedirect([][]byte) error {
	c.out.Int(c.tracking.redirect())
	return nil
}

func (c *client) trackingInfo([][]byte) error {
	t := &c.tracking
	flags := namesOfSet([]flag{
		{"off", t.cache == nil}, {"on", t.cache != nil}, {"bcast", t.broadcast},
		{"optin", t.optIn}, {"caching-yes", t.optIn && t.caching},
		{"optout", t.optOut}, {"caching-no", t.optOut && t.caching}, {"noloop", t.noLoop},
	})
	c.out.pairs(3)
	c.out.string("flags")
	c.out.set(len(flags))
	c.out.strings(flags)
	c.out.string("redirect")
	c.out.Int(t.redirect())
	c.out.string("prefixes")
	prefixes := t.prefixes()
	c.out.Array(len(prefixes))
	c.out.strings(prefixes)
	return nil
}

// writeInvalidations writes a push for each key, or in broadcast mode one for all. RESP2 has no
// pushes, so there it writes nothing, as Redis does.
func (c *client) writeInvalidations(stale activity.Invalidations) {
	if !c.out.resp3 {
		return
	}
	if stale.All {
		c.out.push("invalidate")
		c.out.Null()
	}
	perPush := 1
	if c.tracking.broadcast {
		perPush = max(len(stale.Names), 1)
	}
	for names := range slices.Chunk(stale.Names, perPush) {
		c.out.push("invalidate")
		c.out.Array(len(names))
		c.out.strings(names)
	}
}
