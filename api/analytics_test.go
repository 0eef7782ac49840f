package api_test

import (
	"strings"
	"testing"
)

func post(path, body, want string) step {
	return step{request: "POST /v1/" + path, body: body, want: want}
}

func refuse(path, body string, status int, want string) step {
	return step{request: "POST /v1/" + path, body: body, status: status, want: want}
}

func list(item string, n int) string { return "[" + strings.Repeat(item+",", n-1) + item + "]" }

const (
	addOne = `{"op":"incrby","type":"u8","offset":0,"value":1}`
	isOne  = `{"op":"check","type":"u8","offset":0,"is":"eq","value":1}`
)

func TestFalseCheckAppliesNothingAndNamesItsPlace(t *testing.T) {
	const mode = `{"op":"overflow","overflow":"sat"}`
	f := start(t)
	f.play(t,
		post("keys/k/bitfield", `{"ops":[`+addOne+`,`+isOne+`]}`, `{"results":[1,1]}`),
		step{request: "POST /v1/keys/k/bitfield", body: `{"ops":[` + mode + `,` + addOne + `,` + mode + `,` + isOne + `,` + mode + `]}`,
			status: 409, want: "check_failed at /ops/3", detail: "holds 2"},
		refuse("keys/new/bitfield", `{"ops":[`+isOne+`,`+addOne+`]}`, 409, "check_failed at /ops/0"),
		get("k", "\x01"), absent("new"),
		refuse("keys/k/bitfield", `{"ops":[{"op":"check","type":"u8","offset":0,"value":1}]}`, 400, "missing_field at /ops/0/is"),
		refuse("keys/k/bitfield", `{"ops":[{"op":"check","type":"u8","offset":0,"is":"=","value":1}]}`, 400, "invalid_op at /ops/0/is"),
		refuse("keys/k/bitfield", `{"ops":[{"op":"get","type":"u8","offset":0,"is":"ne"}]}`, 400, "unknown_field at /ops/0/is"),
	)
	for is, holds := range map[string]string{"eq": "1", "NE": "02", "lt": "2", "le": "12", "gt": "0", "ge": "01"} {
		for _, value := range []string{"0", "1", "2"} {
			s := post("keys/k/bitfield_ro", `{"ops":[{"op":"check","type":"u8","offset":0,"is":"`+is+`","value":`+value+`}]}`, `{"results":[1]}`)
			if !strings.Contains(holds, value) {
				s.status, s.want = 409, "check_failed at /ops/0"
			}
			f.play(t, s)
		}
	}
}

func TestBatchIsAllOrNothing(t *testing.T) {
	both := `{"steps":[{"key":"a/b","ops":[` + addOne + `]},{"ops":[` + addOne + `,` + isOne + `],"key":"c"}]}`
	start(t).play(t,
		post("batch", both, `{"steps":[{"results":[1]},{"results":[1,1]}]}`),
		refuse("batch", both, 409, "check_failed at /steps/1/ops/1"),
		get("a%2Fb", "\x01"), get("c", "\x01"),
		post("batch", `{"steps":[{"key":"c","ops":[{"op":"get","type":"i64","offset":0}]},{"key":"c","ops":[]}]}`,
			`{"steps":[{"results":[72057594037927936],"results_text":["72057594037927936"]},{"results":[]}]}`),
		post("batch", `{"steps":[]}`, `{"steps":[]}`),
		refuse("batch", `{}`, 400, "missing_field at /steps"),
		refuse("batch", `{"steps":[{"ops":[]}]}`, 400, "missing_field at /steps/0/key"),
		refuse("batch", `{"steps":[{"key":"","ops":[]}]}`, 400, "invalid_key at /steps/0/key"),
		refuse("batch", `{"steps":`+list(`{"key":"c","ops":[]}`, 10_001)+`}`, 413, "too_large at /steps"),
		refuse("batch", `{"steps":`+list(`{"key":"c","ops":`+list(addOne, 50_001)+`}`, 2)+`}`, 413, "too_large at /steps/1"),
	)
}

func TestPositionsAreSetClearedAndListedByPage(t *testing.T) {
	start(t).play(t,
		step{request: "GET /v1/keys/k/positions", want: `{"positions":[]}`},
		post("keys/k/positions", `{"bit":1}`, `{"changed":0}`), absent("k"),
		post("keys/k/positions", `{"bit":1,"positions":[4294967295,0,"4",4.0],"ranges":[{"start":3,"end":6}]}`, `{"changed":6}`),
		post("keys/k/positions", `{"bit":0,"ranges":[{"start":5,"end":5},{"start":9,"end":4000000000}]}`, `{"changed":1}`),
		step{request: "GET /v1/keys/k/positions?limit=3", want: `{"positions":[0,3,4],"next":6}`},
		step{request: "GET /v1/keys/k/positions?start=6&limit=2", want: `{"positions":[6,4294967295]}`},
		step{request: "GET /v1/keys/k/positions?limit=0", status: 400, want: "invalid_value"},
		step{request: "GET /v1/keys/k/positions?limit=1000001", status: 413, want: "too_large"},
		refuse("keys/k/positions", `{"bit":2}`, 400, "invalid_value at /bit"),
		refuse("keys/k/positions", `{"bit":1,"positions":[1,9223372036854775808]}`, 400, "invalid_offset at /positions/1"),
		refuse("keys/k/positions", `{"bit":1,"ranges":[{"start":2,"end":1}]}`, 400, "invalid_value at /ranges/0/end"),
		refuse("keys/k/positions", `{"bit":1,"ranges":[{"end":1}]}`, 400, "missing_field at /ranges/0/start"),
		refuse("keys/k/positions", `{"bit":1,"positions":`+list("1", 1e6)+`,"ranges":[{"start":1,"end":1}]}`, 413, "too_large at /ranges/0"),
		step{request: "GET /v1/keys/k/bitcount", want: `{"count":5}`},
	)
}

func TestAKeyReadsAsAnArray(t *testing.T) {
	start(t).play(t,
		put("k", "\x1b\xff"), put("wide", "\x80\x00\x00\x00\x00\x00\x00\x00\x80\x00\x00\x00\x00\x00\x00\x01"),
		step{request: "GET /v1/keys/k/fields?type=U4", want: `{"values":[1,11,15,15]}`},
		step{request: "GET /v1/keys/k/fields?type=i5", want: `{"values":[3,15,-1]}`},
		step{request: "GET /v1/keys/k/fields?type=u4&index=3&count=2", want: `{"values":[15,0]}`},
		step{request: "GET /v1/keys/k/fields?type=u4&index=9", want: `{"values":[]}`},
		step{request: "GET /v1/keys/wide/fields?type=i64&count=1", want: `{"values":[-9223372036854775808],"values_text":["-9223372036854775808"]}`},
		step{request: "GET /v1/keys/k/stats?type=i2", want: `{"count":8,"sum":"-6","min":-2,"max":1,"histogram":[1,5,1,1]}`},
		step{request: "GET /v1/keys/k/stats?type=u1&count=4294967296", want: `{"count":4294967296,"sum":"12","min":0,"max":1,"histogram":[4294967284,12]}`},
		step{request: "GET /v1/keys/none/stats?type=u9", want: `{"count":0,"sum":"0","min":0,"max":0}`},
		step{request: "GET /v1/keys/wide/stats?type=i64", want: `{"count":2,"sum":"-18446744073709551615","min":-9223372036854775808,"max":-9223372036854775807,` +
			`"min_text":"-9223372036854775808","max_text":"-9223372036854775807"}`},
		step{request: "GET /v1/keys/k/fields", status: 400, want: "missing_field"},
		step{request: "GET /v1/keys/k/stats?type=u64", status: 400, want: "invalid_type"},
		step{request: "GET /v1/keys/k/stats?type=u1&index=2&count=9223372036854775807", status: 400, want: "invalid_value"},
		step{request: "GET /v1/keys/k/fields?type=u1&count=1000001", status: 413, want: "too_large"},
	)
}
