package resp

import (
	"fmt"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/store"
)

const (
	okay          = "+OK\r\n"
	null          = "_\r\n"
	invalidateAll = ">2\r\n$10\r\ninvalidate\r\n_\r\n"
)

func invalidate(names ...string) string { return ">2\r\n$10\r\ninvalidate\r\n" + array(names...) }

// readThrough returns the lines up to the first that contains text, and that line.
func (p *peer) readThrough(text string) string {
	p.Helper()
	var lines strings.Builder
	for {
		line, err := p.ReadString('\n')
		p.must(err)
		lines.WriteString(line)
		if strings.Contains(line, text) {
			return lines.String()
		}
	}
}

// ask returns the replies to some inline commands.
func (p *peer) ask(commands string) string {
	p.Helper()
	p.say(commands+"\r\nPING\r\n", "")
	return strings.TrimSuffix(p.readThrough("+PONG"), "+PONG\r\n")
}

func (f *fixture) dialTracking(options string) *peer {
	p := f.dial()
	p.ask("HELLO 3")
	p.say("CLIENT TRACKING ON "+options+"\r\n", okay)
	return p
}

func TestIdleClientHearsOnceOfAKeyThatItHasRead(t *testing.T) {
	f := setup(t, Options{})
	p, writer := f.dialTracking(""), f.dial()
	p.say("MGET a b\r\n", "*2\r\n"+null+null)
	writer.say("SET other 1\r\nSET a 1\r\nSET a 2\r\n", okay+okay+okay)
	p.say("", invalidate("a"))
	writer.say("SET a 3\r\nFLUSHALL\r\n", okay+okay)
	p.say("", invalidateAll)
	writer.say("SET b 1\r\n", okay)
	p.say("PING\r\n", "+PONG\r\n")
}

func TestPushArrivesInTheMiddleOfARequest(t *testing.T) {
	f := setup(t, Options{})
	p := f.dialTracking("")
	p.say("GET k\r\n*2\r\n$3\r\nGET\r\n$1", null)
	f.dial().say("SET k v\r\n", okay)
	p.say("", invalidate("k"))
	p.say("\r\nk\r\n", bulk("v"))
}

func TestOwnWriteIsAnnouncedBeforeTheNextReply(t *testing.T) {
	p := setup(t, Options{}).dialTracking("")
	p.say("GET k\r\n", null)
	p.say("SET k v\r\nDBSIZE\r\n", okay+invalidate("k")+":1\r\n")
}

func TestStaleReplyInAPipelineIsFollowedByItsInvalidation(t *testing.T) {
	p := setup(t, Options{}).dialTracking("")
	p.say("GET k\r\n", null)
	// All three run before the first reply, so the first push comes too early for the GET.
	p.say("DBSIZE\r\nGET k\r\nSET k v\r\n", ":0\r\n"+invalidate("k")+null+invalidate("k")+okay)
}

func TestCachingHoldsForAWholeTransactionAndNoPushSplitsItsReply(t *testing.T) {
	p := setup(t, Options{}).dialTracking("OPTIN")
	p.say("CLIENT CACHING YES\r\nMULTI\r\nPTTL a\r\nGET b\r\nSET a 1\r\nPING\r\nEXEC\r\nGET c\r\n",
		okay+okay+strings.Repeat("+QUEUED\r\n", 4)+"*4\r\n:-2\r\n"+null+okay+"+PONG\r\n"+invalidate("a")+null)
	p.say("MSET c 1 b 1\r\nPING\r\n", okay+invalidate("b")+"+PONG\r\n")
}

func TestReadBeforeTrackingBeganIsInvalidatedAtOnce(t *testing.T) {
	p := setup(t, Options{}).dial()
	p.ask("HELLO 3")
	p.say("MULTI\r\nCLIENT TRACKING ON\r\nGET k\r\nEXEC\r\n", okay+"+QUEUED\r\n+QUEUED\r\n*2\r\n"+okay+null+invalidate("k"))
}

func TestLongWritesInvalidate(t *testing.T) {
	f := setup(t, Options{})
	p := f.dialTracking("")
	for _, c := range []struct {
		keys int
		want string
	}{{5000, invalidate("k7")}, {10_000, invalidateAll}} {
		p.ask("GET k7")
		var sets []store.Command
		for i := range c.keys {
			key, _ := store.ParseKey(fmt.Sprint("k", i))
			sets = append(sets, &store.Set{Key: key, Data: store.Bytes([]byte("v"))})
		}
		f.must(f.store.Do(t.Context(), sets...))
		p.say("", c.want)
	}
}

func TestBroadcastTellsNothingOfPrivateKeys(t *testing.T) {
	f := setup(t, Options{})
	p := f.dialTracking("BCAST")
	f.must(f.store.Do(t.Context(), &store.Set{Key: store.PrivateKey("secret")}))
	p.say("MSET a 1 b 2 a 3\r\n", okay+invalidate("a", "b"))
}

func TestRefusedTrackingStaysOff(t *testing.T) {
	p := setup(t, Options{}).dial()
	const tooMany = "-ERR a connection may track 256 prefixes of 256 bytes each\r\n"
	p.say("CLIENT TRACKING ON BCAST PREFIX "+strings.Repeat("x", 257)+"\r\n", tooMany)
	p.say("CLIENT TRACKING ON BCAST"+strings.Repeat(" PREFIX x", 257)+"\r\n", tooMany)
	if reply := p.ask("CLIENT TRACKING ON REDIRECT 1"); !strings.HasPrefix(reply, "-ERR REDIRECT needs pub/sub") {
		t.Errorf("got %q", reply)
	}
	p.say("CLIENT GETREDIR\r\n", ":-1\r\n")
}
