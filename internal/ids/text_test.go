package ids

import (
	"math"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const bigID = 10204512345678901

// Each of these files holds the ids 7, 1001 and bigID, which is written as BIG.
var goodFiles = []struct {
	text string
	opts Options
}{
	{text: "7\n1001\nBIG\n"},
	{text: "\r\n BIG \r\n\r\n7\r7\n1001\x1a"},
	{text: "\uFEFF7\n\uFEFF1001\u00a0\nBIG"},
	{text: "7,1001,BIG\n"},
	{text: "7, 1001;BIG\t7 7,"},
	{text: "7,\n1001,\nBIG\n"},
	{text: "+7\n1001.0\n0000000BIG\n1.001E+03"},
	{"7,1001\nBIG 7\n", Options{Format: Lines}},

	{text: `[7, "1001", BIG]`},
	{text: "\n{\r\n\"Positions\": [7.0, 1001e0, \"BIG\", \" \\u0037\"], \"ids\": null}\n"},
	{text: `{"ids":[7,1001,BIG]}`},

	{text: "id\n7\n1001\nBIG\n"},
	{text: "customer\r7\r1001\rBIG"},
	{text: "\"7\"\n\"1001\"\n\"BIG\"\n"},
	{text: "id\n=\"7\"\n\"=\"\"1001\"\"\"\n'BIG\n"},
	{text: "age,User ID\n30,7\n41,1001\n52,BIG\n"},
	{text: "paid,userId\n1,7\n0,1001\n1,BIG\n"},
	{text: "name,number\n\"Smith, \"\"Ann\"\"\n5,6\",7\n\"Big\" Bob,1001\n5'11\" Jo, \"BIG\" \n"},
	{text: "id;spend\n7;12,5\n1001;1,25\nBIG;3,5\n;\n;\n"},
	{text: "id\tname\n7\ta,b\n1001\tc,d\nBIG\n"},
	{text: "id|name\n7|a\n1001|b\nBIG|c\n"},
	{text: "id,tags\n7,1;2\n1001,3;4\nBIG,5;6\n"},
	{text: "sep=:\r\nname:id\r\na,b;c:7\r\nd:1001\r\ne:BIG\r\n"},
	{text: "id,name\n7,a,\n1001,b,\nBIG,c\n"},
	{text: ",id\n0,7\n1,1001\n2,BIG\n"},
	{text: "id,2023,2024\n7,1,2\n1001,3,4\nBIG,5,6\n"},
	{text: "7,Ann\n1001,Bob\nBIG,Jo\n"},
	{text: "Ann;7\nBob;1001\nJo;BIG\n"},
	{text: ",\n7,Ann\n1001,Bob\nBIG,Jo\n"},
	{text: "# Exported today\n# Rows: 3\n7\n1001\nBIG\n"},
	{text: "Users 2024\n7\n1001\nBIG\n"},
	{",name\n7,a\n1001,b\nBIG,c\n", Options{Column: "1"}},
	{text: "User IDs\nid\n7\n1001\nBIG\n"},
	{text: "Our users\n\nnumber\n7\n1001\nBIG\n"},
	{text: "Users, March 3, 2024\nid\n7\n1001\nBIG\n"},
	{text: "Our users,,\n,,\nname,age,id\na,1,7\n\nb,2,1001\nc,3,BIG\n"},
	{text: "Report ID,55\nRows,3\n\nname,town,number\na,b,7\nc,d,1001\ne,f,BIG\n"},
	{text: "note,id\nfine,7\nlost id,1001\nfine,BIG\n"},
	{"id,Account No\n1,7\n2,1001\n3,BIG\n", Options{Column: "account_no"}},
	{"a,A\n1,7\n2,1001\n3,BIG\n", Options{Column: "A"}},
	{"id;NUM\xc9RO\n1;7\n2;1001\n3;BIG\n", Options{Column: "numéro"}},
	{"id,nume\u0301ro\n1,7\n2,1001\n3,BIG\n", Options{Column: "Numéro"}},
	{"Users\nage,users\n1,7\n2,1001\n3,BIG\n", Options{Column: "users"}},
	{"2,7\n2,1001\n3,BIG\n", Options{Column: "2"}},
	{"a,b\n2,7\n2,1001\n3,BIG\n", Options{Column: "2"}},
	{"[id]\n7\n1001\nBIG\n", Options{Format: CSV}},
}

func TestFilesAreReadAsPeopleSaveThem(t *testing.T) {
	want := setOf(singles(7, 1001, bigID)...)
	for _, c := range goodFiles {
		file := strings.ReplaceAll(c.text, "BIG", "10204512345678901")
		wantSet(t, file, c.opts, want)
	}
}

func TestEncodingsAndCompressionChangeNothing(t *testing.T) {
	want := setOf(singles(7, 1001)...)
	for _, text := range []string{"7\r\n1001", "[7,1001]", "名前\tID\r\n一郎\t7\r\nZoë\t1001\r\n"} {
		files := []string{text, "\uFEFF" + text}
		for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
			for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
				file, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
				files = append(files, file)
			}
		}
		for _, file := range files {
			wantSet(t, file, Options{}, want)
			wantSet(t, gzipped(file), Options{}, want)
		}
		wantSet(t, gzipped(text[:3])+gzipped(text[3:]), Options{}, want)
	}
}

func TestEdgesOfText(t *testing.T) {
	for _, file := range []string{"", "\n \n", "\uFEFF", "\xff\xfe", "[]", `{"ids":[]}`, "id\n", "name;user_id\r\n", ",,\n", "sep=;\n"} {
		wantSet(t, file, Options{}, nil)
	}
	wantSet(t, "0\n9223372036854775807", Options{}, setOf(singles(0, math.MaxInt64)...))
	wantSet(t, "1,2,3", Options{}, setOf(span(1, 3)))
	wantSet(t, "1,234,5", Options{}, setOf(singles(1, 234, 5)...))
	wantSet(t, "100, 200", Options{}, setOf(singles(100, 200)...))
	wantSet(t, "100,200", Options{Format: Lines}, setOf(singles(100, 200)...))
	wantSet(t, "100,200\n1,2\n", Options{Format: Lines}, setOf(singles(1, 2, 100, 200)...))
	wantSet(t, ";0\n0;5\n1;6\n", Options{Column: "2"}, setOf(singles(0, 5, 6)...)) // It starts with a Roaring cookie.
}

var badFiles = []struct {
	text string
	opts Options
	want string
}{
	{text: "1\r\n\r\nabc\r\n", want: `invalid_value line 3: "abc" is not an id`},
	{text: "1\r2\r-3", want: `invalid_offset line 3: "-3" is out of range`},
	{text: "9223372036854775808", want: "invalid_offset line 1"},
	{text: "18446744073709551617", want: "invalid_offset line 1"},
	{text: "1,2,x,4", want: `line 1: "x" is not an id`},
	{text: "1\n2.5", want: `line 2: "2.5" is not an id`},
	{text: "-1\n2", want: "invalid_offset line 1"},
	{text: "12x\n2", want: `line 1: "12x" is not an id`},
	{text: "NULL\n2", want: `line 1: "NULL" is not an id`},
	{text: "inf\n2", want: `line 1: "inf" is not an id`},
	{text: "u1001,Ann\n2,Bob", want: `line 1: "u1001" is not an id`},
	{text: ",Ann\n2,Bob", want: "line 1 has neither a name nor an id in column 1"},
	{text: "Not found", want: `line 1: "Not found" is not an id`},
	{text: "<html>\n<body>\n", want: "is not an id"},
	{text: "id\nabc\n1\n", want: `line 2: "abc" is not an id`},
	{text: "id\n\nabc\n1\n", want: `line 3: "abc" is not an id`},
	{text: "customer\nabc\n1\n", want: `line 2: "abc" is not an id`},
	{text: "id,name\n1,\"a\r\nb\"\nx,c\n", want: `line 4: "x" is not an id`},
	{text: "sep=;\nid;name\n1;a\nTotal;b\n", want: `line 4: "Total" is not an id`},
	{text: "id,age\nA7,30\n", want: `line 2: "A7" is not an id`},
	{text: "name,id\na,1\nb,\n", want: "line 3 has no id in column 2"},

	{text: "1.02045E+16\n", want: `line 1: "1.02045E+16" has been rounded`},
	{text: "5\n1,02045E+16\n", want: `line 2: "1,02045E+16" has been rounded`},
	{text: "1,02045E+16\n", want: `line 1: "1,02045E+16" has been rounded`},
	{text: "id\n1,02045E+16\n", want: `line 2: "1,02045E+16" has been rounded`},
	{text: "id;name\n1,02045E+16;a\n", want: `line 2: "1,02045E+16" has been rounded`},
	{text: "1,02045E+16;a\n", want: "has been rounded"},
	{text: "id,name\n5,a\n1E+11,b\n", want: `line 3: "1E+11" has been rounded`},
	{text: "10204512345678900.0\n", want: "has been rounded"},
	{text: "[1.02045E+16]", want: "has been rounded"},

	{text: "1,234", want: `line 1: "1,234" may be one id with thousands separators`},
	{text: "1 234 567\n", want: `"1 234 567" may be one id`},
	{text: "1,234; 5,678", want: `"1,234" may be one id`},
	{"5\n1,234\n", Options{Format: Lines}, `line 2: "1,234" may be one id`},
	{"1,000", Options{Format: Lines}, `"1,000" may be one id`},
	{text: "5\n1,234\n", want: "line 2 has several numbers"},
	{text: "5\n1.000\n", want: `line 2: "1.000" has a thousands separator`},
	{text: "id\n\"1,234\"\n", want: "has a thousands separator"},
	{text: "id\n1\xa0234\n", want: "has a thousands separator"},
	{text: "id,name\n5,a\n1,234,b\n", want: `line 3: "1,234" has a thousands separator`},
	{text: "id,name\n5,a\n1,234,\n", want: "line 3"},

	{text: "1,25\n2,30\n", want: "may be a table"},
	{text: "1,25\n2\n", want: "may be a table"},
	{text: "user,age\n1,25\n", want: `the header on line 1 has "user" (1) and "age" (2)`},
	{text: "id,user_id\n1,25\n", want: "more than one column"},
	{text: "1,a,25\n2,b,30\n", want: `there is no header, and line 1 has "1" (1), "a" (2) and "25" (3)`},
	{text: "name,town\na,b\n", want: "no column holds ids"},
	{"id,n\xe9\n1,2\n", Options{Column: "x"}, `there is no column "x": the header on line 1 has "id" (1) and "né" (2)`},
	{"1,2\n", Options{Column: "3"}, `there is no column "3"`},
	{"1\n", Options{Column: "id", Format: JSON}, "has no columns"},
	{text: "id\n1,2,3\n", want: "has 3 cells, but the table has 1 column"},
	{text: "id,name\n1,\"a\n2,b\n", want: "line 2: a quote is not closed"},
	{text: "id,name\n1,\"a\n2,\"b\"\n", want: "line 2: a quote is not closed"},

	{text: "[1,\n2,\n\"x\"]", want: `invalid_value /2 line 3, item 3: "x" is not an id`},
	{text: `{"ids":[1,-2]}`, want: "invalid_offset /ids/1 "},
	{text: "[null]", want: "invalid_value /0 "},
	{text: "[[1]]", want: "invalid_value /0 "},
	{text: "[1,2", want: "invalid_json the JSON is not valid on line 1"},
	{text: "[1,]", want: "invalid_json"},
	{text: "[1 2]", want: "invalid_json"},
	{text: `["1`, want: "invalid_json"},
	{text: "[1]\n[2]", want: "line 2: expected the end of the file"},
	{text: `{"bit":0,"positions":[1]}`, want: "unknown_field /bit "},
	{text: `{"ids":[1],"positions":[2]}`, want: "repeated_field"},
	{text: `{"ids":5}`, want: "expected a list of ids"},
	{text: `{}`, want: "missing_field"},
	{"", Options{Format: JSON}, "invalid_json"},

	{text: "// ids\n[1,2]", want: `invalid_json the JSON is not valid on line 1: expected a list of ids in [ ], but found "//"`},
	{text: "```\n1\n```", want: "code fence"},
	{text: "PK\x03\x04", want: "save it as CSV"},
	{text: "\xff\xfe\x00\x001\x00\x00\x00", want: "UTF-32"},
	{text: "\xff\xfe1\x002", want: "is not an id"},
	{text: gzipped("1\n2\n")[:20], want: "cut short"},
	{text: gzipped("1\n2\n") + "more and more", want: "damaged"},
}

func TestBadOrAmbiguousFilesAreRefusedWithTheirCause(t *testing.T) {
	for _, c := range badFiles {
		wantProblem(t, c.text, c.opts, c.want)
	}
}
