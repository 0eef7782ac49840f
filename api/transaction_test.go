package api_test

import (
	"strings"
	"testing"

	"github.com/bitfield/bitfield/store"
)

func TestSeveralLinesRunAsOneTransaction(t *testing.T) {
	start(t).play(t,
		put("users", "\x07"), put("tmp", "x"),
		script("DEL tmp\nBITCOUNT users\n", "[1,3]"),
		script("\r\n# Count twice.\r\nINCR n\r\n\r\n  \r\nINCR n\rGET none\r\n", "[1,2,null]"),
		script("# One command has its own result.\n\nINCR n\n", "3"),
		script("multi\nINCR n\nEXEC", "[4]"),
		script("MULTI\nEXEC", "[]"),
		script("KEYS u*\nBITFIELD_RO users GET u4 0 GET u4 4", `[[{"base64":"dXNlcnM="}],[0,7]]`),
		script(`SET s 5`+"\n"+`EVAL "return redis.call('INCR', 's')" 0`+"\nGETDEL s", `["OK",6,{"base64":"Ng=="}]`),
		step{request: "POST /db/3/v1/command", body: "INCR n\nEXISTS users", want: `{"result":[1,0]}`},

		// As in EXEC, a command that fails while it runs does not stop the others.
		script("INCR n\nINCR users\nINCR n", `[5,{"error":"ERR value is not an integer or out of range"},6]`),
		get("n", "6"), get("users", "\x07"),
	)
}

func TestABadLineIsNamedAndNothingRuns(t *testing.T) {
	start(t).play(t,
		failedScript("SET k v\r\n\r\nSETBIT k x 1", "line 3: ERR bit offset"),
		failedScript("SET k v\nGETT k", "line 2: ERR unknown command 'GETT'"),
		failedScript("SET k \"v\nw\"", "line 1: ERR Protocol error: unbalanced quotes"),
		failedScript("SET k v\nEVAL \"return 7 7\" 0", "line 2: ERR Error compiling script"),
		failedScript("MULTI\nSET k v", "line 1: ERR the whole body is one transaction"),
		failedScript("MULTI\nSET k v\nDISCARD\nEXEC", "line 3: ERR unknown command"),
		failedScript("# nothing", "no command"),
		step{request: "POST /v1/command", body: strings.Repeat("INCR k\n", 100_001), status: 413, want: "too_large", detail: "100000 commands"},
		absent("k"),
	)
}

func TestALimitRefusesTheWholeTransaction(t *testing.T) {
	startWith(t, store.Options{Dir: t.TempDir(), MaxRead: 2 << 20}).play(t,
		put("large", string(noise(1<<20))),
		step{request: "POST /v1/command", body: "SET k v\nBITOP XOR x large large large large\nSET j v", status: 413, want: "too_large", detail: "--max-read"},
		absent("k"), absent("j"),
	)
}

func TestCommandsMayBeListsOfWords(t *testing.T) {
	refused := func(body, want, detail string) step {
		return step{request: "POST /v1/command", body: body, status: 400, want: want, detail: detail}
	}
	start(t).play(t,
		script(`["SETBIT","a","1","1"]`, "0"),
		script(` ["setbit", "a", 2, 1]`, "0"), get("a", "\x60"),
		script(`[["SET","b"," \"x\"\n"]]`, `["OK"]`), get("b", " \"x\"\n"),
		script(`[["INCRBY","n",9007199254740993],["DECRBY","n",9007199254740992]]`, "[9007199254740993,1]"),
		refused(`[["DEL","a"],["GET"]]`, "invalid_command at /1", "command 2: ERR wrong number"),
		refused(`[["DEL","a"],[]]`, "invalid_command at /1", "empty command"),
		refused(`[["DEL","a"],"GET"]`, "invalid_value at /1", "a list"),
		refused(`["DEL","a",["GET","b"]]`, "invalid_value at /2", "a string or a number"),
		refused(`["DEL","a",null]`, "invalid_value at /2", "a string or a number"),
		refused(`[DEL,a]`, "invalid_json at /0", "PowerShell"),
		refused(`[]`, "invalid_command", "no command"),
		refused(`{"command":"DEL a"}`, "invalid_command", "JSON object"),
		get("a", "\x60"),
	)
}

func TestATransactionRunsOnceUnderAnIdempotencyKey(t *testing.T) {
	first := script("INCR n\nRENAME none x\nGETSET m 1", `[1,{"error":"ERR no such key"},null]`)
	first.header = headers{"Idempotency-Key": "a"}
	repeat := first
	repeat.wantHeader = headers{"Idempotency-Replayed": "true"}
	other := step{request: first.request, header: first.header, body: "INCR n\nINCR n", status: 422, want: "idempotency_key_reused"}
	start(t).play(t, first, repeat, other, get("n", "1"))
}
