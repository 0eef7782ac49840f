package api_test

import (
	"crypto/sha1"
	"fmt"
	"testing"
)

func script(body, result string) step {
	return step{request: "POST /v1/command", body: body, want: `{"result":` + result + "}"}
}

func failedScript(body, detail string) step {
	return step{request: "POST /v1/command", body: body, status: 400, want: "invalid_command", detail: detail}
}

func TestScriptsReplyAsJSON(t *testing.T) {
	const sha = "59b6ab2fbe0ee4b25733de0f62e6cda4899ef8e9"
	start(t).play(t,
		script(`EVAL "redis.call('SET', KEYS[1], ARGV[1]) return redis.call('INCR', KEYS[1])" 1 n 41`, "42"),
		get("n", "42"),
		script(`EVAL "return {1, 'a', {ok='fine'}, {err='E no'}, false, {}, {map={k=true}}, {double=1.5}}" 0`,
			`[1,{"base64":"YQ=="},"fine",{"error":"E no"},null,[],[{"base64":"aw=="},1],{"base64":"MS41"}]`),
		failedScript("EVALSHA "+sha+" 0", "NOSCRIPT"),
		script(`SCRIPT LOAD "return 7"`, `{"base64":"NTliNmFiMmZiZTBlZTRiMjU3MzNkZTBmNjJlNmNkYTQ4OTllZjhlOQ=="}`),
		script("EVALSHA_RO "+sha+" 0", "7"),
		script("SCRIPT FLUSH", `"OK"`),
		script("SCRIPT EXISTS "+sha, "[0]"),
		failedScript(`EVAL "return 7 7" 0`, "Error compiling script"),
		failedScript(`EVAL_RO "return redis.call('DEL', 'n')" 0`, "read-only scripts"),
		// As in Redis, the writes before a script's own error stand.
		failedScript(`EVAL "redis.call('INCR', 'n') error('late')" 0`, "late"),
		get("n", "43"),
	)
}

func TestAScriptRunsOnceUnderAnIdempotencyKey(t *testing.T) {
	under := func(key string, s step, replayed string) step {
		s.header, s.wantHeader = headers{"Idempotency-Key": key}, headers{"Idempotency-Replayed": replayed}
		return s
	}
	add := script(`EVAL "return {redis.call('INCR', 'n'), 'a'}" 0`, `[1,{"base64":"YQ=="}]`)
	failing := failedScript(`EVAL "redis.call('INCR', 'n') error('late')" 0`, "late")
	long := step{request: add.request, body: `EVAL "redis.call('INCR', 'n') return string.rep('x', 2^20)" 0`, status: 413, want: "too_large"}
	reused := step{request: add.request, body: `EVAL "return 1" 0`, status: 422, want: "idempotency_key_reused"}
	byName := script("EVALSHA "+fmt.Sprintf("%x", sha1.Sum([]byte("return redis.call('INCR', 'm')")))+" 0", "2")
	start(t).play(t,
		script(`EVAL "return redis.call('INCR', 'm')" 0`, "1"), under("d", byName, ""), script("SCRIPT FLUSH", `"OK"`),
		under("d", byName, "true"), under("e", failedScript(byName.body, "NOSCRIPT"), ""),
		under("a", add, ""), under("a", add, "true"), under("a", reused, ""),
		under("b", failing, ""), under("b", failing, "true"), under("c", long, ""),
		get("n", "2"),
	)
}
