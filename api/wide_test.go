package api_test

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"testing"
)

const (
	lastBit   = math.MaxInt64
	lastExact = 1<<53 - 1
)

// edges are the positions on both sides of each limit of 32 bits, of JavaScript and of 64 bits.
var edges = []int64{1<<32 - 1, 1 << 32, lastExact, 1 << 53, 1<<53 + 1, lastBit - 1, lastBit}

// field returns a reply's field for n, followed by its twin if it must have one.
func field(name string, n int64) string {
	if n <= lastExact {
		return fmt.Sprintf(`"%s":%d`, name, n)
	}
	return fmt.Sprintf(`"%[1]s":%[2]d,"%[1]s_text":"%[2]d"`, name, n)
}

// onlyPosition is field for a list of one position.
func onlyPosition(n int64) string {
	if n <= lastExact {
		return fmt.Sprintf(`"positions":[%d]`, n)
	}
	return fmt.Sprintf(`"positions":[%[1]d],"positions_text":["%[1]d"]`, n)
}

func read(path, want string) step { return step{request: "GET /v1/keys/" + path, want: want} }

func setBit(key string, position int64) step {
	return step{request: fmt.Sprintf("PUT /v1/keys/%s/bits/%d", key, position), body: `{"bit":1}`, want: `{"previous":0}`}
}

func TestEveryRouteReachesAWideBit(t *testing.T) {
	f := start(t)
	for _, bit := range edges {
		// The key's name is its one set bit.
		k, before := strconv.FormatInt(bit, 10), strconv.FormatInt(bit-1, 10)
		position, length := "{"+field("position", bit)+"}", "{"+field("length", bit/8+1)+"}"
		f.play(t,
			setBit(k, bit),
			read(k+"/bits/"+k, `{"bit":1}`),
			read(k+"/bits/"+before, `{"bit":0}`),
			read(k+"/bitcount", `{"count":1}`),
			read(k+"/bitcount?unit=bit&start="+k+"&end="+k, `{"count":1}`),
			read(k+"/bitcount?unit=bit&end="+before, `{"count":0}`),
			read(k+"/bitpos?bit=1", position),
			read(k+"/bitpos?bit=1&start=-1", position),
			read(k+"/bitpos?bit=1&reverse=true", position),
			read(k+"/bitpos?bit=0&reverse=true&unit=bit&end="+k, "{"+field("position", bit-1)+"}"),
			read(k+"/positions?start="+k, "{"+onlyPosition(bit)+"}"),
			read(k+"/fields?type=u1&count=2&index="+before, `{"values":[0,1]}`),
			read(k+"/stats?type=u1&count=2&index="+before, `{"count":2,"sum":"1","min":0,"max":1,"histogram":[1,1]}`),
			post("keys/"+k+"/bitfield_ro", `{"ops":[{"op":"get","type":"u2","offset":`+before+`}]}`, `{"results":[1]}`),
			post("keys/copy/bitop", `{"op":"or","keys":["`+k+`"]}`, length),
			post("query", `{"expr":{"key":"copy"},"start":"`+before+`","limit":5}`, `{"count":1,`+onlyPosition(bit)+"}"),
			post("query", `{"expr":{"op":"not","args":[{"key":"copy"}]},"size":`+k+`}`, "{"+field("count", bit)+"}"),
			post("keys/"+k+"/positions", `{"bit":1,"ranges":[{"start":`+before+`,"end":"`+k+`"}]}`, `{"changed":1}`),
			read(k+"/positions?limit=1", "{"+onlyPosition(bit-1)+","+field("next", bit)+"}"),
			read(k+"/positions?skip=1", "{"+onlyPosition(bit)+"}"),
			post("batch", `{"steps":[{"key":"`+k+`","ops":[{"op":"incrby","type":"u2","offset":"`+before+`","value":-1}]}]}`, `{"steps":[{"results":[2]}]}`),
			step{request: "POST /v1/keys/" + k + "/bitfield", body: `{"ops":[{"op":"check","type":"u1","offset":"#` + k + `","is":"eq","value":1}]}`,
				status: 409, want: "check_failed at /ops/0", detail: "at bit " + k},
			step{request: fmt.Sprintf("PATCH /v1/keys/%s?offset=%d", k, bit/8), body: "!", want: length},
			step{request: "GET /v1/keys/" + k, header: headers{"Range": "bytes=-1"}, status: 206, want: "!",
				wantHeader: headers{"Content-Range": fmt.Sprintf("bytes %d-%[1]d/%d", bit/8, bit/8+1)}},
		)
	}
}

func TestNothingPassesTheLastBit(t *testing.T) {
	const pastLast = "9223372036854775808"
	getAt := func(offset string) string { return `{"ops":[{"op":"get","type":"u8","offset":` + offset + `}]}` }
	f := start(t)
	f.play(t,
		setBit("k", lastBit),
		post("keys/k/bitfield", getAt("9223372036854775800"), `{"results":[1]}`),
		post("keys/k/bitfield", getAt(`"#1152921504606846975"`), `{"results":[1]}`),
		refuse("keys/k/bitfield", getAt("9223372036854775801"), 400, "invalid_offset at /ops/0/offset"),
		refuse("keys/k/bitfield", getAt(`"#1152921504606846976"`), 400, "invalid_offset at /ops/0/offset"),
		refuse("query", `{"expr":{"key":"k"},"size":`+pastLast+`}`, 400, "invalid_value at /size"),
		post("query", `{"expr":{"op":"not","args":[{"key":"k"}]}}`, "{"+field("count", lastBit)+"}"),
		refuse("query", `{"expr":{"op":"not","args":[{"op":"xor","args":[{"key":"k"},{"key":"k"}]}]}}`, 413, "too_large"),
		refuse("keys/out/bitop", `{"op":"not","keys":["k"]}`, 413, "too_large"),
		read("k/bitpos?bit=0&unit=bit&start=-1", `{"position":-1}`),
		step{request: "PATCH /v1/keys/k?offset=1152921504606846975", body: "ab", status: 413, want: "too_large"},
		step{request: "GET /v1/keys/k/positions?start=" + pastLast, status: 400, want: "invalid_value"},
		step{request: "GET /v1/keys/k/fields?type=u1", status: 413, want: "too_large"},
		step{request: "GET /v1/keys/k/fields?type=u8&index=1152921504606846975&count=2", status: 400, want: "invalid_value"},
		read("k/fields?type=u8&index=1152921504606846975", `{"values":[1]}`),
		read("k/fields?type=u8&index=1152921504606846976", `{"values":[]}`),
		step{request: "GET /v1/keys/k/stats?type=u1", status: 413, want: "too_large", detail: pastLast + " fields"},
		read("k/stats?type=u1&index=1", "{"+field("count", lastBit)+
			`,"sum":"1","min":0,"max":1,"histogram":[9223372036854775806,1],"histogram_text":["9223372036854775806","1"]}`),
		read("k/stats?type=u16", "{"+field("count", 1<<59)+`,"sum":"1","min":0,"max":1}`),
		post("command", "BITPOS k 1", "{"+field("result", lastBit)+"}"),
		post("command", "STRLEN k", "{"+field("result", 1<<60)+"}"),
	)
	var info map[string]any
	_, _, body := f.send(t, read("k/info", ""))
	if err := json.Unmarshal(body, &info); err != nil || info["length_text"] != "1152921504606846976" || info["count_text"] != nil {
		t.Errorf("the info is %s", body)
	}
}

func TestLongValueIsReadOnlyByRanges(t *testing.T) {
	const longestWhole = 512<<20 + 8
	ranged := func(span string, status int, want string) step {
		return step{request: "GET /v1/keys/k", header: headers{"Range": "bytes=" + span}, status: status, want: want}
	}
	f := start(t)
	f.play(t, post("keys/k/bitfield", `{"ops":[{"op":"set","type":"i64","offset":4294967295,"value":0}]}`, `{"results":[0],"results_text":["0"]}`))
	if status, length := f.startDownload(t, "k"); status != 200 || length != longestWhole {
		t.Errorf("the longest value of Redis's offsets got %d, with %d bytes", status, length)
	}
	for _, bit := range []int64{8 * longestWhole, 1 << 53, lastBit} {
		f.play(t,
			setBit("k", bit),
			step{request: "GET /v1/keys/k", status: 413, want: "too_large", detail: "Range: bytes="},
			step{request: "HEAD /v1/keys/k", wantHeader: headers{"Content-Length": fmt.Sprint(bit/8 + 1)}},
			ranged("0-", 413, "too_large"),
			ranged("0-99999999999999999999", 413, "too_large"),
			ranged("0-1,3-4", 413, "too_large"),
			ranged("0-1", 206, "\x00\x00"),
			ranged(fmt.Sprint(bit/8, "-"), 206, string([]byte{0x80 >> (bit % 8)})),
			ranged(fmt.Sprint(bit/8+1, "-"), 416, "range_not_satisfiable"),
			step{request: "POST /v1/command", body: "GETDEL k", status: 413, want: "too_large", detail: "GETRANGE"},
			read(fmt.Sprint("k/bits/", bit), `{"bit":1}`),
		)
	}
}

// startDownload returns the status and length of a GET, without reading its body.
func (f *fixture) startDownload(t *testing.T, key string) (status int, length int64) {
	t.Helper()
	resp, err := http.Get(f.url + "/v1/keys/" + key)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	return resp.StatusCode, resp.ContentLength
}

func TestLongPageAndItsTwinArriveWhole(t *testing.T) {
	const first, n = lastExact - 2000, 4000
	f := start(t)
	f.play(t, post("keys/k/positions", fmt.Sprintf(`{"bit":1,"ranges":[{"start":%d,"end":%d}]}`, first, first+n-1), `{"changed":4000}`))
	var page struct {
		Positions []int64
		Texts     []string `json:"positions_text"`
	}
	_, _, body := f.send(t, read("k/positions?limit=5000", ""))
	if err := json.Unmarshal(body, &page); err != nil {
		t.Fatal(err)
	}
	var positions []int64
	var texts []string
	for i := range int64(n) {
		positions, texts = append(positions, first+i), append(texts, fmt.Sprint(first+i))
	}
	if !slices.Equal(page.Positions, positions) || !slices.Equal(page.Texts, texts) {
		t.Errorf("got %d positions and %d texts: %.200s", len(page.Positions), len(page.Texts), body)
	}
}

func TestReverseAndSkipFindTheLastAndTheNthBit(t *testing.T) {
	start(t).play(t,
		post("keys/k/positions", `{"bit":1,"positions":[1,9,20,23]}`, `{"changed":4}`),
		read("k/bitpos?bit=1&reverse=TRUE", `{"position":23}`),
		read("k/bitpos?bit=1&reverse=false", `{"position":1}`),
		read("k/bitpos?bit=1&reverse=true&end=-2", `{"position":9}`),
		read("k/bitpos?bit=0&reverse=true", `{"position":22}`),
		read("k/bitpos?bit=0&reverse=true&unit=bit&start=23", `{"position":-1}`),
		read("none/bitpos?bit=1&reverse=true", `{"position":-1}`),
		read("none/bitpos?bit=0&reverse=true", `{"position":-1}`),
		step{request: "GET /v1/keys/k/bitpos?bit=1&reverse=yes", status: 400, want: "invalid_value"},
		read("k/positions?skip=2&limit=1", `{"positions":[20],"next":23}`),
		read("k/positions?skip=2&start=2", `{"positions":[23]}`),
		read("k/positions?skip=4", `{"positions":[]}`),
		read("k/positions?skip=9223372036854775807", `{"positions":[]}`),
		read("none/positions?skip=1", `{"positions":[]}`),
		step{request: "GET /v1/keys/k/positions?skip=-1", status: 400, want: "invalid_value"},
	)
}
