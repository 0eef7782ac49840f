package crash_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/seed"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// An execClient sends transactions. Each one increments the client's field in a shared
// key, appends to the client's own key, and increments its field in a second shared key.
type execClient struct {
	index        int
	acknowledged int64
}

const (
	execDepth = 4   // transactions in a pipeline
	execEntry = 700 // bytes that each appends
)

func (c *execClient) field(key string, op ...string) string {
	return wire.Multibulk(append([]string{"BITFIELD", key, op[0], "u32", fmt.Sprint("#", c.index*5000)}, op[1:]...)...)
}

func (c *execClient) ownKey() string { return fmt.Sprint("entries", c.index) }

// write sends one pipeline, and counts the transactions that were answered.
func (c *execClient) write(t *testing.T, w *wire.Conn) error {
	transaction := wire.Multibulk("MULTI") + c.field("debit", "INCRBY", "1") +
		wire.Multibulk("APPEND", c.ownKey(), strings.Repeat("e", execEntry)) + c.field("credit", "INCRBY", "1") + wire.Multibulk("EXEC")
	replies, err := w.Exchange(strings.Repeat(transaction, execDepth), 5*execDepth)
	for i := 4; i < len(replies); i += 5 {
		c.acknowledged++
		if got := replies[i].String(); got != "*3\r\n"+execState(c.acknowledged) {
			t.Errorf("transaction %d of client %d got %q", c.acknowledged, c.index, got)
		}
	}
	return err
}

// execState returns the replies about the three keys after n whole transactions.
func execState(n int64) string {
	return fmt.Sprintf("*1\r\n:%d\r\n:%d\r\n*1\r\n:%[1]d\r\n", n, n*execEntry)
}

func (c *execClient) verify(t *testing.T, w *wire.Conn) {
	replies, err := w.Exchange(c.field("debit", "GET")+wire.Multibulk("STRLEN", c.ownKey())+c.field("credit", "GET"), 3)
	testkit.Must(t, err)
	got := wire.Frame{Items: replies}.String()
	for n := c.acknowledged; n <= c.acknowledged+execDepth; n++ {
		if got == execState(n) {
			c.acknowledged = n
			return
		}
	}
	t.Fatalf("client %d had %d transactions acknowledged, and the server holds %q", c.index, c.acknowledged, got)
}

func TestKillLosesNoAcknowledgedEXECAndSplitsNone(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t)
	random := seed.Rand(0)
	clients := []*execClient{{index: 0}, {index: 1}, {index: 2}, {index: 3}}
	// write checks the replies itself, and returns only the errors of its connection.
	anyError := func(error) bool { return true }
	for round := range *kills {
		var tasks []func() error
		for _, c := range clients {
			w := wire.Dial(t, s.RESPAddr)
			tasks = append(tasks, func() error { return c.write(t, w) })
		}
		killDuring(t, s, random, round%6 == 2, tasks, anyError)
		w := wire.Dial(t, s.RESPAddr)
		for _, c := range clients {
			c.verify(t, w)
		}
	}
	if got, want := len(s.OK(http.MethodGet, "/v1/keys/entries0", "").Body), clients[0].acknowledged*execEntry; int64(got) != want {
		t.Errorf("over HTTP the key has %d bytes, want %d", got, want)
	}
}
