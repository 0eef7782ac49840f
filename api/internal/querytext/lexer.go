package querytext

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/bitfield/bitfield/internal/problem"
)

// A tokenKind says what a token is.
type tokenKind uint8

const (
	end    tokenKind = iota // of the text
	word                    // a keyword, a number or a bare name
	quoted                  // a name in quotes
	prefix                  // a name of either kind, perhaps empty, and then a star
	symbol                  // a bracket, a comma or a comparison
)

type token struct {
	kind tokenKind
	text string // without quotes, escapes and a star
	at   int    // in bytes
}

// is reports whether t is the given keyword or symbol.
func (t token) is(text string) bool {
	return (t.kind == word || t.kind == symbol) && len(t.text) == len(text) && strings.EqualFold(t.text, text)
}

func (t token) isKeyword() bool { return t.is("and") || t.is("or") || t.is("xor") || t.is("not") }

// isName reports whether t may name a key.
func (t token) isName() bool { return t.kind == quoted || t.kind == word && !t.isKeyword() }

// String describes t for an error.
func (t token) String() string {
	switch t.kind {
	case end:
		return "the end of the text"
	case prefix:
		return problem.Quote(t.text + "*")
	}
	return problem.Quote(t.text)
}

// symbols has the longer ones first.
var symbols = []string{"<=", ">=", "!=", "<>", "==", "<", ">", "=", "(", ")", ","}

// otherSyntax has the characters that other languages use as operators, each with what to write
// instead. Taking one for a part of a name would give a count of 0 in silence.
var otherSyntax = map[rune]string{
	'&': "AND", '|': "OR", '^': "XOR", '!': "NOT", '~': "NOT", '≥': ">=", '≤': "<=", '≠': "!=", '[': "(", ']': ")",
	'“': `a straight "`, '”': `a straight "`, '„': `a straight "`, '‘': "a straight '", '’': "a straight '", '`': `a straight "`,
}

// endsWord reports whether c cannot be a part of a bare name.
func endsWord(c rune) bool {
	return strings.ContainsRune(`()<>=,;*"'\`, c) || unicode.IsSpace(c) || !unicode.IsGraphic(c) || otherSyntax[c] != ""
}

// A lexer splits the text into tokens. After an error it gives only the end.
type lexer struct {
	text string
	at   int // the next byte to read
	err  *problem.Problem
}

// fail notes a mistake at a byte of the text, unless there is an earlier one.
func (l *lexer) fail(code problem.Code, at int, format string, args ...any) {
	if l.err != nil {
		return
	}
	before := l.text[:at]
	column := utf8.RuneCountInString(before) + 1
	place := "column " + strconv.Itoa(column)
	if line := strings.LastIndexByte(before, '\n'); line >= 0 {
		place = "line " + strconv.Itoa(strings.Count(before, "\n")+1) + ", column " + strconv.Itoa(utf8.RuneCountInString(before[line:]))
	}
	l.err = problem.Errorf(code, "at "+place+" of the query: "+format, args...)
	l.err.Column = column
}

// mistake is fail for a mistake of syntax.
func (l *lexer) mistake(at int, format string, args ...any) {
	l.fail(problem.InvalidQuery, at, format, args...)
}

// skip passes over the characters for which stop is false, and returns them.
func (l *lexer) skip(stop func(rune) bool) string {
	rest := l.text[l.at:]
	if n := strings.IndexFunc(rest, stop); n >= 0 {
		rest = rest[:n]
	}
	l.at += len(rest)
	return rest
}

func (l *lexer) next() token {
	l.skip(func(c rune) bool { return !unicode.IsSpace(c) })
	t := token{at: l.at}
	if l.err != nil || l.at == len(l.text) {
		return t
	}
	if rest := l.text[l.at:]; strings.HasPrefix(rest, "=>") || strings.HasPrefix(rest, "=<") {
		l.mistake(l.at, "the equals sign comes second: write %c=", rest[1])
		return t
	}
	for _, s := range symbols {
		if strings.HasPrefix(l.text[l.at:], s) {
			l.at += len(s)
			return token{symbol, s, t.at}
		}
	}
	switch c, _ := utf8.DecodeRuneInString(l.text[l.at:]); {
	case c == '"' || c == '\'':
		t.kind, t.text = quoted, l.unquote()
	case c == '*' || !endsWord(c):
		t.kind, t.text = word, l.skip(endsWord)
	case otherSyntax[c] != "":
		l.mistake(l.at, "%q has no meaning here: write %s, or put quotes around a key that has it", c, otherSyntax[c])
	default:
		l.mistake(l.at, "%#U has no meaning here: remove it, or put quotes around a key that has it", c)
	}
	if strings.HasPrefix(l.text[l.at:], "*") {
		t.kind = prefix
		l.at++
		if c, size := utf8.DecodeRuneInString(l.text[l.at:]); size > 0 && (c == '*' || !endsWord(c)) {
			l.mistake(l.at-1, "a star may only end a prefix, as in day:*, and a key that has one needs quotes")
		}
	}
	if l.err != nil {
		return token{at: t.at}
	}
	return t
}

// unquote reads a name in quotes. Its escapes are those of JSON and of Go, so \xff is one byte.
func (l *lexer) unquote() string {
	var name []byte
	start, quote := l.at, rune(l.text[l.at])
	l.at++
	for l.err == nil {
		name = append(name, l.skip(func(c rune) bool { return c == quote || c == '\\' })...)
		switch {
		case l.at == len(l.text):
			l.mistake(start, "this quote is never closed")
		case l.text[l.at] == '\\':
			name = l.unescape(name)
		default:
			l.at++
			return string(name)
		}
	}
	return ""
}

// unescape reads an escape, and appends what it stands for.
func (l *lexer) unescape(name []byte) []byte {
	rest := l.text[l.at:]
	if len(rest) > 1 && strings.IndexByte(`"'/`, rest[1]) >= 0 {
		l.at += 2
		return append(name, rest[1])
	}
	if len(rest) >= 12 && rest[1] == 'u' && rest[6:8] == `\u` {
		high, _ := strconv.ParseUint(rest[2:6], 16, 16) // What is no number gives 0, which is in no pair.
		low, _ := strconv.ParseUint(rest[8:12], 16, 16)
		if c := utf16.DecodeRune(rune(high), rune(low)); c != utf8.RuneError {
			l.at += 12
			return utf8.AppendRune(name, c)
		}
	}
	c, isRune, tail, err := strconv.UnquoteChar(rest, 0)
	if err != nil {
		l.mistake(l.at, `this backslash starts no escape such as \n or \xff: write \\ for a backslash`)
		return name
	}
	l.at = len(l.text) - len(tail)
	if isRune {
		return utf8.AppendRune(name, c)
	}
	return append(name, byte(c))
}
