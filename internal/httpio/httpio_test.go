package httpio

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"math/big"
	"net/http"
	"net/http/httptest"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/problem"
)

type node struct {
	Name  string `json:"name"`
	Kind  Word   `json:"kind" validate:"omitempty,oneof=leaf fork"`
	Size  *int64 `json:"size" validate:"omitnil,max=9"`
	Nodes []node `json:"nodes" validate:"dive" limit:"2"`
}

func post(body string) *http.Request {
	return httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body))
}

func inUTF16(order binary.AppendByteOrder, text string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func TestSpellingsOfOneBodyReadTheSame(t *testing.T) {
	const plain = `{"name":"É😀\\ud800","kind":"leaf","size":0}`
	want := node{Name: `É😀\ud800`, Kind: "leaf", Size: new(int64(0))}
	for _, body := range []string{
		plain,
		"\ufeff" + plain + "\r\n",
		inUTF16(binary.LittleEndian, "\ufeff"+plain),
		inUTF16(binary.BigEndian, "\ufeff"+plain),
		` { "SIZE" : " 0.0 " , "Kind" : "LEAF" , "n\u0061me" : "\u00c9\ud83d\ude00\\ud800" , "nodes" : null } `,
	} {
		var got node
		if err := Decode(post(body), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v", body, got, err)
		}
	}
}

func TestBadBodiesNameThePlaceAndCause(t *testing.T) {
	for _, c := range []struct {
		body            string
		code            problem.Code
		pointer, detail string
	}{
		{"", problem.InvalidJSON, "", "empty"},
		{"[]", problem.InvalidValue, "", "an object with name, kind, size and nodes"},
		{`{"size":1`, problem.InvalidJSON, "", "unexpected end"},
		{`{"size":1,}`, problem.InvalidJSON, "", "line 1, column 10: a trailing comma stands before }"},
		{`{"size":01}`, problem.InvalidJSON, "/size", "column 10"},
		{"{}\n x", problem.InvalidJSON, "", "line 2, column 2"},
		{"{}\x00", problem.InvalidJSON, "", "more text follows"},
		{"{\"nodes\":[{},\r\n]}", problem.InvalidJSON, "/nodes/1", "column 13: a trailing comma stands before ]"},
		{`{nodes:[{kind:leaf}]}`, problem.InvalidJSON, "", "column 2: its double quotes are missing, as when PowerShell"},
		{`{size:1,"name":"a"}`, problem.InvalidJSON, "", "column 2: a name or a word lacks its double quotes"},
		{`{"kind":fork}`, problem.InvalidJSON, "/kind", "column 9: a name or a word lacks its double quotes"},
		{`{\"size\":1}`, problem.InvalidJSON, "", "column 2: its quotes have backslashes"},
		{`'{size:1}'`, problem.InvalidJSON, "", "cmd.exe"},
		{`{"size":None}`, problem.InvalidJSON, "/size", "true, false or null"},
		{"{\"name\":\"a\nb\"}", problem.InvalidJSON, "/name", "a string has a line break"},
		{`{"name":"C:\dir"}`, problem.InvalidJSON, "/name", "starts no escape"},
		{"{ // why\n}", problem.InvalidJSON, "", "no comments"},
		{`size=1&name=a`, problem.InvalidJSON, "", "encoded as a form"},
		{`@body.json`, problem.InvalidJSON, "", "name of a file"},
		{"--x\r\nContent-Disposition: form-data", problem.InvalidJSON, "", "multipart"},
		{"\x1f\x8b\x08\x00", problem.InvalidJSON, "", "Content-Encoding: gzip"},
		{`{"nodes":["System.Collections.Hashtable"]}`, problem.InvalidValue, "/nodes/0", "-Depth"},
		{`"{\"size\":1}"`, problem.InvalidValue, "", "only once"},
		{`{'size':1}`, problem.InvalidJSON, "", "double quotes"},
		{`{“size”:1}`, problem.InvalidJSON, "", "U+201C"},
		{"{\"name\":\"\xe9\"}", problem.InvalidJSON, "", "0xE9 at line 1, column 10"},
		{`{"name":"\ud800"}`, problem.InvalidJSON, "", "surrogate"},
		{inUTF16(binary.LittleEndian, "{}"), problem.InvalidJSON, "", "without a byte-order mark"},
		{"\xff\xfe{\x00\x00\xd8}\x00", problem.InvalidJSON, "", "broken at byte 4"},
		{"\xff\xfe{\x00}", problem.InvalidJSON, "", "broken at byte 4"},
		{`{"size":null,"Size":1}`, problem.RepeatedField, "/size", "twice"},
		{`{"size":true}`, problem.InvalidValue, "/size", "JSON bool"},
		{`{"nodes":[{},{"sise":1}]}`, problem.UnknownField, "/nodes/1/sise", "size"},
		{`{"nodes":[{},{"nodes":[{"size":10}]}]}`, problem.InvalidValue, "/nodes/1/nodes/0/size", "at most 9, not 10"},
		{`{"kind":"twig"}`, problem.InvalidValue, "/kind", `leaf or fork, not "twig"`},
		{`{"nodes":[{},{},{}]}`, problem.TooLarge, "/nodes", "at most 2"},
		{strings.Repeat(`{"nodes":[`, 100), problem.TooLarge, strings.Repeat("/nodes/0", maxDepth), "deep"},
	} {
		p, ok := errors.AsType[*problem.Problem](Decode(post(c.body), &node{}))
		if !ok || p.Code != c.code || *p.Pointer != c.pointer || !strings.Contains(p.Detail, c.detail) {
			got, _ := json.Marshal(p)
			t.Errorf("%.60q: got %s, want %s at %q with %q", c.body, got, c.code, c.pointer, c.detail)
		}
	}
}

func TestBodyLimitIsExactWithOrWithoutALength(t *testing.T) {
	full := "{}" + strings.Repeat(" ", admission.MaxBody-2)
	if err := Decode(post(full), &node{}); err != nil {
		t.Error(err)
	}
	unsized, declared := post(full+" "), post("")
	unsized.ContentLength, declared.ContentLength = -1, admission.MaxBody+1
	for _, r := range []*http.Request{unsized, declared} {
		if p := problem.From(Decode(r, &node{})); p.Code != problem.TooLarge {
			t.Errorf("length %d: got %v", r.ContentLength, p)
		}
	}
	r := post("12345")
	r.ContentLength = -1
	stream, err := Upload(httptest.NewRecorder(), r, 4)
	if err != nil {
		t.Fatal(err)
	}
	_, err = io.ReadAll(stream)
	if p := problem.From(err); p.Code != problem.TooLarge {
		t.Errorf("upload: got %v", err)
	}
}

func FuzzParseIntAgreesWithExactArithmetic(f *testing.F) {
	for _, seed := range strings.Fields(`0 -0 +7 007 5.0 5.5 5. .5 1e3 1E+3 10e-1 1e-1 1e 0e999 0x10 1_0 1,000 - NaN
		9223372036854775807 9223372036854775808 -9223372036854775808 -9223372036854775809 18446744073709551617
		9007199254740993.0 9.223372036854775807e18 92233720368547758070e-1 1e18 1e19 0.00000000000000000000001e23`) {
		f.Add(seed)
	}
	numeral := regexp.MustCompile(`^[-+]?\d+(\.\d+)?([eE][-+]?\d+)?$`)
	hugeExponent := regexp.MustCompile(`[eE][-+]?\d{4}`)
	f.Fuzz(func(t *testing.T, text string) {
		got, ok := ParseInt([]byte(text))
		if hugeExponent.MatchString(text) {
			return // too slow for big.Rat
		}
		want, parsed := new(big.Rat).SetString(text)
		valid := numeral.MatchString(text) && parsed && want.IsInt() && want.Num().IsInt64()
		if ok != valid || ok && got != want.Num().Int64() {
			t.Errorf("%q: got %d, %v; want %v, %v", text, got, ok, want, valid)
		}
	})
}

func FuzzDecodeAcceptsOnlyJSON(f *testing.F) {
	for _, seed := range []string{`{"nodes":[{"size":1},{"name":"a"}]}`, `{"nodes":[{},]}`, `{"size":1 "name":""}`, `{} {}`, `{"size":-}`, `{"name":"\`, `{"size":nul}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, body string) {
		err := Decode(post(body), &node{})
		if text, _ := toUTF8([]byte(body), problem.InvalidJSON); err == nil && !json.Valid(text) {
			t.Errorf("accepted %q", body)
		}
		if p := problem.From(err); err != nil && p.Status >= 500 {
			t.Errorf("%q: %v", body, err)
		}
	})
}
