package redis_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func TestWideOffsetsNeedTheFlagOnBothPorts(t *testing.T) {
	t.Parallel()
	const refusal = "ERR bit offset is not an integer or out of range"
	narrow, wide := testkit.StartRESP(t), testkit.StartRESP(t, "--wide-offsets")
	for _, offset := range []string{"4294967296", "9007199254740993", "9223372036854775807"} {
		check.Equal(t, wire.Reply(t, narrow, "SETBIT", "k", offset, "1"), "-"+refusal+"\r\n")
		check.Contains(t, string(narrow.Do(http.MethodPost, "/v1/command", "GETBIT k "+offset).Body), refusal)
		check.Equal(t, wire.Reply(t, wide, "SETBIT", "k", offset, "1"), ":0\r\n")
		check.Equal(t, string(wide.OK(http.MethodPost, "/v1/command", "GETBIT k "+offset).Body), `{"result":1}`+"\n")
	}
}

func TestPipelinesAndTransactionsKeepAValueThatTheyCannotShow(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t)
	s.OK(http.MethodPut, "/v1/keys/k/bits/9223372036854775807", `{"bit":1}`)
	const commands = "GETDEL k\r\nSET other v\r\nMGET other k\r\nGETSET k v\r\nBITPOS k 1\r\n"
	for request, n := range map[string]int{commands: 5, "MULTI\r\n" + commands + "EXEC\r\n": 7} {
		replies, err := wire.Dial(t, s.RESPAddr).Exchange(request, n)
		testkit.Must(t, err)
		var all strings.Builder
		for _, reply := range replies {
			all.WriteString(reply.String())
		}
		check.Equal(t, strings.Count(all.String(), "-ERR the value has too many bytes"), 3)
		check.Contains(t, all.String(), "+OK\r\n-ERR", ":9223372036854775807\r\n")
	}

	// What counts is the value that each command finds, and not the one before its transaction.
	replies, err := wire.Dial(t, s.RESPAddr).Exchange("MULTI\r\nRENAME k moved\r\nSET moved v GET\r\nGETSET k v\r\nSTRLEN moved\r\nEXEC\r\n", 6)
	testkit.Must(t, err)
	check.Contains(t, replies[5].String(), "+OK\r\n-ERR the value has too many bytes", "$-1\r\n:1152921504606846976\r\n")
}
