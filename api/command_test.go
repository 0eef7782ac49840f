package api_test

import (
	"encoding/base64"
	"testing"
)

func TestCommandRepliesAsJSON(t *testing.T) {
	const command = "POST /v1/command"
	large := noise(100_000)
	start(t).play(t,
		step{request: command, body: "GET k", want: `{"result":null}`},
		step{request: command, body: "\xef\xbb\xbfset k \"\\xff\\n\"\r\n", want: `{"result":"OK"}`},
		step{request: command, body: "GET k", want: `{"result":{"base64":"/wo="}}`},
		step{request: command, body: "GETRANGE k 5 6", want: `{"result":{"base64":""}}`},
		step{request: command, body: "BITFIELD k", want: `{"result":[]}`},
		step{request: command, body: "BITFIELD k OVERFLOW FAIL INCRBY u8 0 1 GET i8 0", want: `{"result":[null,-1]}`},
		step{request: command, body: "BITFIELD k GET", status: 400, want: "invalid_command", detail: "ERR syntax error"},
		step{request: command, body: `GET "k`, status: 400, want: "invalid_command"},
		step{request: command, body: " \n", status: 400, want: "invalid_command"},
		step{request: command, body: "SETRANGE k 536870912 x", status: 413, want: "too_large", detail: "ERR string exceeds maximum allowed size"},
		get("k", "\xff\n"),
		put("large", string(large)),
		step{request: command, body: "GET large", want: `{"result":{"base64":"` + base64.StdEncoding.EncodeToString(large) + `"}}`},
	)
}

func TestCommandTakesTheKeyCommands(t *testing.T) {
	const a, b, one = `{"base64":"YQ=="}`, `{"base64":"Yg=="}`, `{"base64":"MQ=="}`
	var steps []step
	for _, pair := range [][2]string{
		{"SCAN 0", `[{"base64":"MA=="},[]]`},
		{"MSET a 1 c 1", `"OK"`},
		{"RENAME c d", `"OK"`},
		{"RENAMENX d a", "0"},
		{"COPY d b", "1"},
		{"UNLINK d", "1"},
		{"MGET a d", "[" + one + ",null]"},
		{"KEYS *", "[" + a + "," + b + "]"},
		{"SCAN 0", `[{"base64":"MA=="},[` + a + "," + b + "]]"},
		{"DBSIZE", "2"},
		{"TYPE a", `"string"`},
		{"PTTL a", "-1"},
		{"PEXPIRE a 1000000", "1"},
		{"EXPIREAT a 99999999999", "1"},
		{"PEXPIRETIME a", "99999999999000"},
		{"PEXPIREAT a 99999999999500", "1"},
		{"EXPIRETIME a", "100000000000"},
		{"SETEX a 1000 1", `"OK"`},
		{"PSETEX b 1000000 1", `"OK"`},
		{"SETNX a 2", "0"},
		{"GETSET a 2", one},
		{"GETDEL b", one},
		{"FLUSHDB", `"OK"`},
		{"MEMORY USAGE a", "null"},
	} {
		steps = append(steps, step{request: "POST /v1/command", body: pair[0], want: `{"result":` + pair[1] + "}"})
	}
	start(t).play(t, append(steps,
		step{request: "POST /v1/command", body: "RENAME a b", status: 400, want: "invalid_command", detail: "ERR no such key"},
	)...)
}
