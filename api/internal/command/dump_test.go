package command

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/api/internal/dump"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store"
)

// payloadOf returns a value's payload. Nothing can fail in memory.
func payloadOf(value string) string {
	r, _, _ := dump.Encode(strings.NewReader(value), int64(len(value)))
	payload, _ := io.ReadAll(r)
	return string(payload)
}

// bytesOf returns the bytes of a bulk reply, or "" for any other.
func bytesOf(text string) string {
	var b bulk
	_ = json.Unmarshal([]byte(text), &b)
	return string(b.Base64)
}

// valueIn returns the value in a reply of DUMP, or else the reply and why it has none.
func valueIn(text string) string {
	value, err := io.ReadAll(decodePayload(strings.NewReader(bytesOf(text))))
	if err != nil {
		return text + err.Error()
	}
	return string(value)
}

// compressible returns bytes that repeat themselves at many distances and lengths.
func (g generator) compressible(n int) string {
	b := []byte{0}
	for len(b) < n {
		b = append(b, g.value()...)
		from := max(len(b)-1-g.IntN(pick(g, 4, 300, 9000)), 0)
		for i := range g.IntN(pick(g, 12, 600)) {
			b = append(b, b[from+i])
		}
	}
	return string(b[:n])
}

func TestDumpsGoBothWaysWithRedis(t *testing.T) {
	redis, ours := dialRedis(t), runOn(t, openStore(t))
	g := generator{rand.New(rand.NewPCG(*seed, 0))}
	values := append([]string{}, wrongArgs...)
	for _, n := range []int{20, 21, 63, 64, 1<<14 - 1, 1 << 14, 1<<14 + 1, 100_000, 2 * maxHeldValue} {
		noise := make([]byte, n)
		_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
		values = append(values, string(noise), string(make([]byte, n)), g.compressible(n), g.integer(), g.integer(), g.integer())
	}
	for _, value := range values {
		for _, way := range [][2]func(...string) string{{redis.do, ours}, {ours, redis.do}} {
			from, to := way[0], way[1]
			from("SET", "from", value)
			restored := to("RESTORE", "to", "0", bytesOf(from("DUMP", "from")), "REPLACE")
			if got := bytesOf(to("GET", "to")); restored != `"OK"` || got != value {
				t.Fatalf("%d bytes, %.40q: got %s and %.40q", len(value), value, restored, got)
			}
		}
	}
	redis.do("SADD", "set", "member")
	if got := ours("RESTORE", "set", "0", bytesOf(redis.do("DUMP", "set"))); !strings.Contains(got, "not of a string") {
		t.Errorf("a set got %s", got)
	}
}

func TestWithoutAStoreOnlyAShortValueIsPreparedAndItIsCounted(t *testing.T) {
	st := openStore(t)
	for _, c := range []struct {
		length, memory int64
		want           error
	}{
		{maxUnstagedValue, maxUnstagedValue, nil},
		{maxUnstagedValue + 1, 2 * maxUnstagedValue, errUnstaged},
		{maxUnstagedValue, maxUnstagedValue / 2, budget.ErrSpent},
	} {
		call, err := narrow.Parse(toBytes([]string{"RESTORE", "k", "0", payloadOf(string(make([]byte, c.length))), "REPLACE"}))
		if err != nil {
			t.Fatal(err)
		}
		var account budget.Account
		account.Init(budget.New(c.memory))
		err = call.Prepare(budget.WithAccount(t.Context(), &account), nil)
		if !errors.Is(err, c.want) && (!budget.Refused(c.want) || !budget.Refused(err)) {
			t.Errorf("%+v: got %v", c, err)
		}
		if ran := st.Do(t.Context(), call.AppendTo(nil)...); (ran == nil) != (err == nil) {
			t.Errorf("%+v: after %v, running it gave %v", c, err, ran)
		}
		expect(t, st, narrow, "STRLEN k", number(maxUnstagedValue))
	}
}

func TestNoEndOfARestoreLeavesStagedData(t *testing.T) {
	st := openStore(t)
	payload := payloadOf(string(bytes.Repeat([]byte("staged"), maxHeldValue)))
	for _, want := range []string{`"OK"`, "! " + errBusyKey.Error()} {
		if got := runOn(t, st)("RESTORE", "k", "0", payload); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	if staged, err := Find([]byte("restore")).Stage(t.Context(), st, strings.NewReader(payload+"x")); err != nil || staged.mistake == nil {
		t.Errorf("a wrong checksum gave %+v, %v", staged, err)
	}
	private := &store.List{Private: true, Limit: 10}
	if err := st.Do(t.Context(), private); err != nil || len(private.Keys) > 0 {
		t.Errorf("got %q, %v", private.Keys, err)
	}
}
