package api_test

import (
	"strings"
	"testing"
)

func TestQueryCountsListsAndStores(t *testing.T) {
	const a, notB = `{"key":"a"}`, `{"op":"not","args":[{"key":"b"}]}`
	const both = `"expr":{"op":"AND","args":[` + a + `,` + notB + `]}`
	nested := func(levels int) string {
		return `{"expr":` + strings.Repeat(`{"op":"not","args":[`, levels-1) + a + strings.Repeat(`]}`, levels-1) + `}`
	}
	start(t).play(t,
		put("a", "\xf1"), put("b", "\x40"),
		post("query", `{`+both+`}`, `{"count":4}`),
		post("query", `{`+both+`,"start":1,"limit":2}`, `{"count":4,"positions":[2,3],"next":7}`),
		post("query", `{"expr":`+notB+`,"size":3,"limit":9}`, `{"count":2,"positions":[0,2]}`),
		post("query", `{"expr":`+notB+`,"size":4294967296}`, `{"count":4294967295}`),
		post("query", `{`+both+`,"store":"c"}`, `{"count":4}`), get("c", "\xb1"),
		post("query", nested(32), `{"count":3}`),
		refuse("query", nested(33), 413, "too_large at /expr"+strings.Repeat("/args/0", 32)),
		post("query", `{"expr":{"op":"or","args":`+list(a, 1024)+`}}`, `{"count":5}`),
		refuse("query", `{"expr":{"op":"or","args":[`+a+`,{"op":"or","args":`+list(a, 1024)+`}]}}`, 413, "too_large at /expr/args/1/args/1023/key"),
		refuse("query", `{}`, 400, "missing_field at /expr"),
		refuse("query", `{"expr":{}}`, 400, "invalid_value at /expr"),
		refuse("query", `{"expr":{"key":"a","op":"not"}}`, 400, "invalid_value at /expr"),
		refuse("query", `{"expr":{"args":[`+a+`]}}`, 400, "missing_field at /expr/op"),
		refuse("query", `{"expr":{"op":"and","args":[]}}`, 400, "invalid_value at /expr/args"),
		refuse("query", `{"expr":{"op":"diff","args":[`+a+`]}}`, 400, "invalid_value at /expr/args"),
		refuse("query", `{"expr":{"op":"nand","args":[`+a+`]}}`, 400, "invalid_op at /expr/op"),
		refuse("query", `{`+both+`,"start":1}`, 400, "missing_field at /limit"),
		refuse("query", `{`+both+`,"size":-1}`, 400, "invalid_value at /size"),
		refuse("query", `{`+both+`,"limit":1000001}`, 413, "too_large at /limit"),
	)
}

// people gives four users an age, a spend and some days of activity.
var people = []step{put("age", "\x11\x12\x28\x00"), put("spend", "\x00\x01\x00\x02\x01\x00"), put("day:1", "\xc0"), put("day:2", "\x20\x00")}

func TestQueryComparesFieldsAndSummarisesThem(t *testing.T) {
	const adults, spend = `{"key":"age","type":"U8","is":"GE","value":"18"}`, `"stats":{"key":"spend","type":"u16"}`
	f := start(t)
	f.play(t, people...)
	f.play(t,
		post("query", `{"expr":{"op":"and","args":[{"prefix":"day:"},`+adults+`]},"limit":9,`+spend+`}`,
			`{"count":2,"positions":[1,2],"stats":{"count":2,"sum":"258","min":2,"max":256}}`),
		// The fourth user has no field of spend, and an age of 0.
		post("query", `{"q":"u8(age) < 18",`+spend+`}`, `{"count":2,"stats":{"count":1,"sum":"1","min":1,"max":1}}`),
		post("query", `{"q":"NOT u8(age) >= 18","limit":9}`, `{"count":2,"positions":[0,3]}`),
		post("query", `{"q":"u8(age) < 1000 AND u8(age) != -1"}`, `{"count":4}`),
		post("query", `{"q":"day:1","stats":{"key":"age","type":"i2"}}`, `{"count":2,"stats":{"count":2,"sum":"1","min":0,"max":1,"histogram":[0,0,1,1]}}`),
		post("query", `{"q":"day:1","stats":{"key":"none","type":"i64"}}`,
			`{"count":2,"stats":{"count":0,"sum":"0","min":0,"max":0,"min_text":"0","max_text":"0"},"missing":["none"]}`),
		post("query", `{"q":"u16(spend) > 1","store":"spend",`+spend+`}`, `{"count":2,"stats":{"count":2,"sum":"258","min":2,"max":256}}`),
		get("spend", "\x60"),
		refuse("query", `{"expr":{"key":"age","type":"u8","value":1}}`, 400, "missing_field at /expr/is"),
		refuse("query", `{"expr":{"type":"u8","is":"eq","value":1}}`, 400, "missing_field at /expr/key"),
		refuse("query", `{"expr":{"key":"age","type":"u64","is":"eq","value":1}}`, 400, "invalid_type at /expr/type"),
		refuse("query", `{"expr":{"key":"age","type":"u8","is":"over","value":1}}`, 400, "invalid_op at /expr/is"),
		refuse("query", `{"q":"age","stats":{"key":"age"}}`, 400, "missing_field at /stats/type"),
	)
}

func TestQueryTakesRangesAndShiftsUpToTheLastPosition(t *testing.T) {
	const last = "9223372036854775807"
	f := start(t)
	f.play(t, people...)
	f.play(t,
		post("query", `{"expr":{"op":"shift","by":-3,"args":[{"range":{"start":1,"end":5}}]},"limit":9}`, `{"count":3,"positions":[0,1,2]}`),
		post("query", `{"q":"shift(day:1, `+last+`)","limit":9,"store":"far"}`, `{"count":1,"positions":[`+last+`],"positions_text":["`+last+`"]}`),
		post("query", `{"q":"shift(far, -`+last+`) AND day:1"}`, `{"count":1}`),
		post("query", `{"q":"shift(shift(day:1, -1), 1)","limit":9}`, `{"count":1,"positions":[1]}`),
		post("query", `{"q":"shift(far, -9223372036854775808) OR shift(far, 1)"}`, `{"count":0}`),
		post("query", `{"q":"shift(day:1, 100) AND NOT day:2","limit":9}`, `{"count":2,"positions":[100,101]}`),
		post("query", `{"q":"shift(NOT day:1, 100)"}`, `{"count":6}`),
		post("query", `{"q":"shift(NOT day:1, 1) AND shift(day:2, 1000)"}`, `{"count":1}`),
		post("query", `{"q":"range(0, 4398046511104) AND range(4398046511100, `+last+`)","store":"five"}`, `{"count":5}`),
		post("query", `{"q":"u4(far) < 3 XOR i4(far) = 0","store":"one"}`, `{"count":1}`),
		post("query", `{"q":"u4(far) = 0"}`, `{"count":2305843009213693951,"count_text":"2305843009213693951"}`),
		post("query", `{"q":"day:1 AND u4(far) = 0 AND NOT far AND range(1, `+last+`)","store":"few"}`, `{"count":1}`),
		refuse("query", `{"q":"u4(far) = 0","store":"many"}`, 413, "too_large"),
		refuse("query", `{"q":"range(0, `+last+`)"}`, 413, "too_large"),
		refuse("query", `{"expr":{"range":{"start":2,"end":1}}}`, 400, "invalid_value at /expr/range/end"),
		refuse("query", `{"expr":{"op":"shift","args":["a"]}}`, 400, "missing_field at /expr/by"),
		refuse("query", `{"expr":{"op":"shift","by":1,"args":["a","b"]}}`, 400, "invalid_value at /expr/args"),
		refuse("query", `{"expr":{"op":"or","by":1,"args":["a"]}}`, 400, "unknown_field at /expr/by"),
		refuse("keys/k/bitop", `{"op":"shift","keys":["a"]}`, 400, "invalid_op at /op"),
	)
}

func TestQueryNamesWhatIsMissing(t *testing.T) {
	stored := step{request: "POST /v1/query", body: `{"q":"dya:1 OR dya:* OR day:1","store":"dya:1"}`, header: headers{"Idempotency-Key": "k"},
		want: `{"count":2,"missing":["dya:1"],"missing_prefixes":["dya:"]}`}
	f := start(t)
	f.play(t, people...)
	f.play(t,
		post("query", `{"q":"b OR day:1 OR u8('<a>') = 0 OR b"}`, `{"count":2,"missing":["b","\u003ca\u003e"]}`),
		step{request: "POST /db/1/v1/query", body: `{"q":"* OR day:1"}`, want: `{"count":0,"missing":["day:1"],"missing_prefixes":[""]}`},
		stored, stored,
	)
}

func TestQueryTakesEveryUnambiguousForm(t *testing.T) {
	f := start(t)
	f.play(t, people...)
	f.play(t,
		post("query", `{"op":"or","args":["day:1","day:2"],"limit":1}`, `{"count":3,"positions":[0],"next":1}`),
		post("query", `{"key":"age","type":"u8","is":"eq","value":40}`, `{"count":1}`),
		post("query", `{"prefix":"day:"}`, `{"count":3}`),
		post("query", `{"expr":"day:1"}`, `{"count":2}`),
		step{request: "POST /v1/query", body: `{"expr":"day:1 AND day:2"}`, status: 400, want: "invalid_value at /expr", detail: `"q"`},
		step{request: "POST /v1/query", body: `{"q":"day:1 AND"}`, status: 400, want: "invalid_query at /q", detail: "column 10"},
		refuse("query", `{"op":"or","args":["day:1",""]}`, 400, "invalid_key at /args/1"),
		refuse("query", `{"op":"or"}`, 400, "missing_field at /args"),
		refuse("query", `{"q":"a","expr":{"key":"a"}}`, 400, "invalid_value at /q"),
		refuse("query", `{"q":"a","type":"u8"}`, 400, "unknown_field at /type"),
		step{request: "POST /v1/query", body: `{"q":{"key":"a"}}`, status: 400, want: "invalid_value at /q", detail: `"expr"`},
		step{request: "POST /v1/query", body: `a AND b`, status: 400, want: "invalid_json at ", detail: `plain text, where JSON would start with { or [; a query looks like`},
		step{request: "POST /v1/query", body: `{"q":"a AND "odd key""}`, status: 400, want: "invalid_json at /q", detail: `\"`},
		step{request: "POST /v1/query", body: `{"q":"a","limit":-Infinity}`, status: 400, want: "invalid_json at /limit", detail: "send an integer"},
		refuse("query", `{"expr":{"prefix":"`+strings.Repeat("k", 32_001)+`"}}`, 400, "invalid_key at /expr/prefix"),
	)
}

func TestAParameterThatWouldBeIgnoredIsRefusedIfItNamesAnInput(t *testing.T) {
	start(t).play(t,
		put("k", "\x80"),
		refuse("keys/k/positions?bit=0", `[1]`, 400, "unknown_field"),
		refuse("keys/k/bitfield?TTL_ms=5", `[`+addOne+`]`, 400, "unknown_field"),
		refuse("query?store=k", `{"q":"none"}`, 400, "unknown_field"),
		step{request: "DELETE /v1/keys/k?db=3", status: 400, want: "unknown_field", detail: "/db/{n}"},
		post("query?trace=1&key=gateway", `{"q":"k"}`, `{"count":1}`),
		get("k", "\x80"),
	)
}
