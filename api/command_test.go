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
		step{request: command, body: "DEL other\nGET k", status: 400, want: "invalid_command", detail: "one line"},
		step{request: command, body: "SETRANGE k 536870912 x", status: 413, want: "too_large", detail: "ERR string exceeds maximum allowed size"},
		get("k", "\xff\n"),
		put("large", string(large)),
		step{request: command, body: "GET large", want: `{"result":{"base64":"` + base64.StdEncoding.EncodeToString(large) + `"}}`},
	)
}
