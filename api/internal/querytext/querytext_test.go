package querytext

import (
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// format returns a text for x that has all its brackets and quotes.
func format(x store.Expr) string {
	var args []string
	for _, arg := range x.Args {
		args = append(args, format(arg))
	}
	switch {
	case x.Compare != nil:
		sign := []string{"=", "!=", "<", "<=", ">", ">="}[x.Compare.Is-engine.CheckEq]
		return fmt.Sprintf("%s(%q) %s %d", x.Compare.Type, x.Key.Name(), sign, x.Compare.Value)
	case x.Key != "":
		return strconv.Quote(x.Key.Name())
	case x.Prefix != nil:
		return strconv.Quote(x.Prefix.Name) + "*"
	case x.Range != nil:
		return fmt.Sprintf("range(%d, %d)", x.Range.First, x.Range.Last)
	case x.Operator == engine.Or && len(args) == 1:
		return fmt.Sprintf("shift(%s, %d)", args[0], x.Shift)
	case x.Operator == engine.Not:
		return "not " + args[0]
	case x.Operator > engine.Not:
		return x.Operator.String() + "(" + strings.Join(args, ", ") + ")"
	}
	return "(" + strings.Join(args, " "+x.Operator.String()+" ") + ")"
}

var texts = map[string]string{
	`day:* AND u7(age) >= 18 AND NOT (churned OR "odd key")`: `("day:"* and u7("age") >= 18 and not ("churned" or "odd key"))`,

	`a OR b XOR c AND NOT d OR e`:                 `("a" or ("b" xor ("c" and not "d")) or "e")`,
	`not not(a)and(b)`:                            `(not not "a" and "b")`,
	"\t(((a)))\r\n\u00a0":                         `"a"`,
	`NOT I8 ( or )<>-5`:                           `not i8("or") != -5`,
	`u1(a)==1 Or u2(a)<=1e3`:                      `(u1("a") = 1 or u2("a") <= 1000)`,
	`i64(a) > -9223372036854775808`:               `i64("a") > -9223372036854775808`,
	`day:2026-12-01 OR a/b.c#1 OR {été} OR 7`:     `("day:2026-12-01" or "a/b.c#1" or "{été}" or "7")`,
	`android OR range OR u8 OR "and" OR and*`:     `("android" or "range" or "u8" or "and" or "and"*)`,
	`* OR 'a b'* OR "*" OR 'it\'s "so"'`:          `(""* or "a b"* or "*" or "it's \"so\"")`,
	`"\xff\n\\\/\u00e9\ud83d\ude00"`:              `"\xff\n\\/é😀"`,
	`Shift(range(5,70) OR a, -3)`:                 `shift((range(5, 70) or "a"), -3)`,
	`one(a) AND diff(a, b OR c) AND ANDOR(a,b,c)`: `(one("a") and diff("a", ("b" or "c")) and andor("a", "b", "c"))`,
}

func TestTextsParseAsTheGrammarSays(t *testing.T) {
	for text, want := range texts {
		if x, err := Parse(text, 0); err != nil || format(x) != want {
			t.Errorf("%s gave %s and %v, want %s", text, format(x), err, want)
		}
	}
	if x, _ := Parse("a OR b*", 3); x.Args[0].Key.Database() != 3 || x.Args[1].Prefix.Database != 3 {
		t.Errorf("%+v is not in database 3", x)
	}
}

// mistakes has texts with a ▸ before the mistake, and a part of what the error says.
var mistakes = map[string]string{
	` ▸`:                            "empty",
	`a AND ▸`:                       "expected a key, but found the end",
	`été AND ▸OR b`:                 "column 9 of the query: expected a key, but found OR",
	"a AND\n  ▸)":                   "line 2, column 3",
	`odd ▸key`:                      "put quotes around it",
	`a AND b▸;`:                     "remove it",
	`▸[a OR b]`:                     "write (",
	`a ▸NOT b`:                      "AND NOT",
	`a ▸&& b`:                       "write AND",
	`▸!a`:                           "write NOT",
	`▸“a”`:                          "straight",
	"a▸\u200b":                      "U+200B",
	`a AND ▸(b OR (c)`:              "never closed",
	`(a)▸)`:                         "never opened",
	`a AND ▸"b`:                     "never closed",
	`"a▸\q"`:                        "backslash",
	`"▸\ud83d"`:                     "backslash",
	`▸""`:                           "1 to 32000 bytes",
	`day:▸*:eu`:                     "only end a prefix",
	`age ▸>= 18`:                    "u8(age) >= 18",
	`1 ▸< u8(age)`:                  "on its left",
	`u8(a) > 1 ▸< 5`:                "one number",
	`u8(age) ▸AND b`:                "expected =",
	`u8(age) ▸≥ 18`:                 "write >=",
	`u8(age) ▸=> 18`:                "write >=",
	`u8(age) > ▸1.5`:                "whole number",
	`u8(a) > ▸u8(b)`:                "whole number",
	`i64(a) < ▸9223372036854775808`: "whole number",
	`u8(▸day:*) > 1`:                "one key",
	`▸u64(a) > 1`:                   "no field type",
	`▸count(a)`:                     "no function",
	`range(▸-1, 5)`:                 "at least 0",
	`range(5, ▸4)`:                  "starts at 5",
	`range(5▸)`:                     "comma",
	`shift(a▸)`:                     "distance",
	`▸diff(a)`:                      "at least two",

	"▸" + strings.Repeat("NOT ", 32) + "a":                     "32 levels",
	strings.Repeat("(", 128) + "▸" + strings.Repeat("(", 9999): "32 levels",
	strings.Repeat("a OR ", 1024) + "▸b* OR c":                 "1024 keys",
	"▸" + strings.Repeat("k", 32_001) + "*":                    "not 32001",
}

func TestAMistakeIsNamedWithItsColumn(t *testing.T) {
	for marked, want := range mistakes {
		before, after, _ := strings.Cut(marked, "▸")
		_, err := Parse(before+after, 0)
		if err == nil {
			t.Errorf("%.80s was accepted", marked)
		} else if p := problem.From(err); p.Column != utf8.RuneCountInString(before)+1 || !strings.Contains(p.Detail, want) {
			t.Errorf("%.80s gave column %d and %q, want %q", marked, p.Column, p.Detail, want)
		}
	}
	for _, text := range []string{strings.Repeat("NOT ", 31) + "a", strings.Repeat("a OR ", 1023) + "b"} {
		if _, err := Parse(text, 0); err != nil {
			t.Errorf("a text at the limit gave %v", err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range texts {
		f.Add(text)
	}
	for marked := range mistakes {
		f.Add(strings.Replace(marked[:min(len(marked), 200)], "▸", "", 1))
	}
	st, err := store.Open(store.Options{Dir: f.TempDir()})
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(func() { _ = st.Close() })
	f.Fuzz(func(t *testing.T, text string) {
		x, err := Parse(text, 0)
		if err != nil {
			if p := problem.From(err); p.Status >= 500 || p.Column < 1 || p.Column > utf8.RuneCountInString(text)+1 || strings.Contains(p.Detail, "%!") && !strings.Contains(text, "%!") {
				t.Fatalf("%+v", p)
			}
			return
		}
		if again, err := Parse(format(x), 0); err != nil || !reflect.DeepEqual(again, x) {
			t.Fatalf("%s came back as %s, %v", format(x), format(again), err)
		}
		// The one result that has no count is that with all 2^63 bits.
		if err := st.Do(t.Context(), &store.Query{Expr: x, Limit: 2}); err != nil && !strings.Contains(err.Error(), "2^63") {
			t.Fatalf("the store refused %s: %v", format(x), err)
		}
	})
}
