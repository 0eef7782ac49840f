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

// ledger is one client's transactions. Each adds one to the client's field in
// two shared keys, and between the two grows a key of its own.
type ledger struct {
	index        int
	acknowledged int64
}

const (
	ledgerDepth = 4   // transactions in a pipeline
	ledgerEntry = 700 // bytes that each appends
)

func (l *ledger) field(key string, op ...string) string {
	return wire.Multibulk(append([]string{"BITFIELD", key, op[0], "u32", fmt.Sprint("#", l.index*5000)}, op[1:]...)...)
}

func (l *ledger) ownKey() string { return fmt.Sprint("entries", l.index) }

// write sends one pipeline, and counts the transactions that were answered.
func (l *ledger) write(t *testing.T, w *wire.Conn) error {
	transaction := wire.Multibulk("MULTI") + l.field("debit", "INCRBY", "1") +
		wire.Multibulk("APPEND", l.ownKey(), strings.Repeat("e", ledgerEntry)) + l.field("credit", "INCRBY", "1") + wire.Multibulk("EXEC")
	replies, err := w.Exchange(strings.Repeat(transaction, ledgerDepth), 5*ledgerDepth)
	for i := 4; i < len(replies); i += 5 {
		l.acknowledged++
		if got := replies[i].String(); got != "*3\r\n"+ledgerState(l.acknowledged) {
			t.Errorf("transaction %d of client %d got %q", l.acknowledged, l.index, got)
		}
	}
	return err
}

// ledgerState is the replies about the three keys after n whole transactions.
func ledgerState(n int64) string {
	return fmt.Sprintf("*1\r\n:%d\r\n:%d\r\n*1\r\n:%[1]d\r\n", n, n*ledgerEntry)
}

func (l *ledger) verify(t *testing.T, w *wire.Conn) {
	replies, err := w.Exchange(l.field("debit", "GET")+wire.Multibulk("STRLEN", l.ownKey())+l.field("credit", "GET"), 3)
	testkit.Must(t, err)
	got := wire.Frame{Items: replies}.String()
	for n := l.acknowledged; n <= l.acknowledged+ledgerDepth; n++ {
		if got == ledgerState(n) {
			l.acknowledged = n
			return
		}
	}
	t.Fatalf("client %d had %d transactions acknowledged, and the server holds %q", l.index, l.acknowledged, got)
}

func TestKillLosesNoAcknowledgedEXECAndSplitsNone(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t)
	random := seed.Rand(0)
	ledgers := []*ledger{{index: 0}, {index: 1}, {index: 2}, {index: 3}}
	// write checks the replies itself, and returns only the errors of its connection.
	anyError := func(error) bool { return true }
	for round := range *kills {
		var tasks []func() error
		for _, l := range ledgers {
			w := wire.Dial(t, s.RESPAddr)
			tasks = append(tasks, func() error { return l.write(t, w) })
		}
		killDuring(t, s, random, round%6 == 2, tasks, anyError)
		w := wire.Dial(t, s.RESPAddr)
		for _, l := range ledgers {
			l.verify(t, w)
		}
	}
	if got, want := len(s.OK(http.MethodGet, "/v1/keys/entries0", "").Body), ledgers[0].acknowledged*ledgerEntry; int64(got) != want {
		t.Errorf("over HTTP the key has %d bytes, want %d", got, want)
	}
}
