package redis_test

import (
	"math/rand/v2"
	"net"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// dump returns the payload of a key.
func dump(t *testing.T, w *wire.Conn, key string) string {
	replies, err := w.Exchange(wire.Multibulk("DUMP", key), 1)
	testkit.Must(t, err)
	_, payload, _ := strings.Cut(strings.TrimSuffix(replies[0].Head, "\r\n"), "\r\n")
	return payload
}

// noise returns a value that is streamed to the store, and whose payload is too.
func noise() string {
	b := make([]byte, 700_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return string(b)
}

func multibulk(args []string) string { return wire.Multibulk(args...) }

func TestLargePayloadsGetTheRepliesOfRedis(t *testing.T) {
	c := dialPair(t, testkit.StartRESP(t).RESPAddr, testkit.Redis(t), newTranscript())
	c.send(multibulk, []string{"SET", "noise", noise()}, []string{"SETBIT", "sparse", "16000000", "1"})
	for _, key := range []string{"noise", "sparse"} {
		for _, payload := range []string{dump(t, c.ours, key), dump(t, c.theirs, key)} {
			words := strings.NewReplacer("GOOD", payload, "BAD", payload+"x")
			c.send(func(args []string) string {
				var filled []string
				for _, arg := range args {
					filled = append(filled, words.Replace(arg))
				}
				return multibulk(filled)
			}, generator{rand.New(rand.NewPCG(0, 0)), "2"}.expand(
				"DEL a b; RESTORE a 0 BAD; RESTORE a 0 GOOD bogus; RESTORE a 0 GOOD; RESTORE a 0 GOOD; RESTORE a 0 BAD; GET a; "+
					"MULTI; RESTORE b 0 GOOD; DISCARD; MULTI; RESTORE b 0 BAD; RESTORE b 9000000 GOOD; APPEND b x; EXEC; GET b; TTL b")...)
		}
	}
}

func TestRedisMigratesKeysHere(t *testing.T) {
	s, theirs := testkit.StartRESP(t, "--token", testkit.FullToken), testkit.Redis(t, "--requirepass", testkit.FullToken)
	host, port, err := net.SplitHostPort(s.RESPAddr)
	testkit.Must(t, err)
	c := dialPair(t, s.RESPAddr, theirs, newTranscript())
	c.send(multibulk, []string{"AUTH", testkit.FullToken})
	migrate := func(database string, options ...string) string {
		return multibulk(append([]string{"MIGRATE", host, port, "", database, "60000", "COPY", "AUTH", testkit.FullToken}, options...))
	}
	all := []string{"KEYS", "noise", "count", "sparse"}
	replies, err := c.theirs.Exchange("SELECT 3\r\n"+wire.Multibulk("SET", "noise", noise())+"SET count -300 EX 9000\r\nSETBIT sparse 16000000 1\r\n"+
		migrate("3", all...)+migrate("3", all...)+migrate("3", append([]string{"REPLACE"}, all...)...), 7)
	testkit.Must(t, err)
	check.Equal(t, replies[4].Head+replies[6].Head, "+OK\r\n+OK\r\n")
	check.Contains(t, replies[5].Head, "BUSYKEY")
	c.send(multibulk, []string{"SELECT", "3"}, []string{"MGET", "noise", "count", "sparse"}, []string{"TTL", "count"}, []string{"TTL", "noise"})
}
