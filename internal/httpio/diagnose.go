package httpio

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"
)

// useAFile is the remedy that works in every shell.
const useAFile = "put the JSON in a file, and send that with curl's --data-binary @FILE"

// otherBodies are the kinds of body that people send in the place of JSON, by how they start.
var otherBodies = []struct {
	start *regexp.Regexp
	cause string
}{
	{regexp.MustCompile(`^'\s*[{\[]`), "it is within single quotes, which cmd.exe does not remove: " + useAFile},
	{regexp.MustCompile(`^@`), "it is the name of a file, and not its content: with curl, use --data-binary @FILE"},
	{regexp.MustCompile("^```"), "it is in a Markdown code fence: remove its first and last lines"},
	{regexp.MustCompile(`^--\S+\r\n(?i:content-)`), "it is a multipart form: send the JSON alone, as curl's --data-binary @FILE does"},
	{regexp.MustCompile(`^(?i:\w+=|%7B)`), "it is encoded as a form: send JSON, with ConvertTo-Json in PowerShell or json= in Python's requests"},
}

// foreignWord matches what other languages write where JSON has true, false or null.
var foreignWord = regexp.MustCompile(`^(True|False|None|TRUE|FALSE|NULL|undefined)\b`)

// nonNumber matches what they write for a number that JSON cannot hold.
var nonNumber = regexp.MustCompile(`^(NaN|Infinity)\b`)

// diagnose returns the place of a syntax error, and its cause in the terms of whoever wrote the text.
func diagnose(text []byte, syntax *json.SyntaxError) (at int, cause string) {
	message := syntax.Error()
	at = min(max(int(syntax.Offset)-1, 0), len(text)-1)
	start := bytes.TrimSpace(text[:min(len(text), 256)])
	for _, other := range otherBodies {
		if other.start.Match(start) {
			return 0, other.cause
		}
	}
	if strings.HasPrefix(message, "unexpected end") {
		return at, "unexpected end: a quote or a bracket is not closed, or the shell has cut the body at a space"
	}
	if strings.Contains(message, "in literal") { // The parser took a word for true, false or null.
		at = len(bytes.TrimRight(text[:at], "aeflnrstu"))
	}
	before, rest := bytes.TrimRight(text[:at], " \t\r\n"), text[at:]
	inString := strings.Contains(message, "in string") || strings.Contains(message, "escape")
	wantsText := strings.Contains(message, "looking for beginning") || strings.Contains(message, "in literal")
	switch c, _ := utf8.DecodeRune(rest); {
	case inString && (c == '\n' || c == '\r'):
		return at, `a string has a line break: write it as \n, or close the string before it`
	case inString && c < ' ':
		return at, fmt.Sprintf(`a string has a control character: write it as \u%04x`, c)
	case inString:
		return at, `a backslash in a string starts no escape: write it as \\`
	case (c == '}' || c == ']') && bytes.HasSuffix(before, []byte(",")):
		return len(before) - 1, fmt.Sprintf("a trailing comma stands before %c: remove it", c)
	case bytes.HasPrefix(rest, []byte(`\"`)), bytes.HasPrefix(rest, []byte(`\\`)):
		return at, "its quotes have backslashes that the shell did not remove, as in PowerShell 7.3 and later: leave them out, or " + useAFile
	case c == '\'':
		return at, "it has single quotes: use double quotes, and check that your shell passes them on"
	case c == '#' && bytes.Contains(text, []byte(`"`)), bytes.HasPrefix(rest, []byte("//")), bytes.HasPrefix(rest, []byte("/*")):
		return at, "JSON has no comments, and text must be in double quotes"
	case c >= utf8.RuneSelf && c != utf8.RuneError:
		return at, fmt.Sprintf("%#U is out of place; use plain ASCII quotes, spaces and digits", c)
	case strings.Contains(message, "after top-level value"):
		return at, "more text follows the JSON value: send one value, with several items in a list"
	case wantsText && foreignWord.Match(rest[:min(len(rest), 16)]):
		return at, "JSON lacks this word: use true, false or null, in lower case"
	case nonNumber.Match(rest[:min(len(rest), 16)]):
		return at, "JSON has no NaN or Infinity: send an integer"
	case strings.Contains(message, "after object key:value pair") || strings.Contains(message, "after array element"):
		return at, `a comma or a bracket is missing, or a quote within a string is not written as \"`
	case wantsText && isLetter(c) && len(before) == 0:
		return at, "it is plain text, where JSON would start with { or ["
	case wantsText && isLetter(c) && !bytes.Contains(text, []byte(`"`)):
		return at, "its double quotes are missing, as when PowerShell or cmd.exe removes them: " + useAFile
	case wantsText && isLetter(c):
		return at, "a name or a word lacks its double quotes"
	}
	return at, message
}

func isLetter(c rune) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

// stringAdvice returns the cause, if it is known, of a JSON string that stands where an object or
// a list should. It continues a sentence.
func stringAdvice(value []byte) string {
	starts := func(prefix string) bool { return bytes.HasPrefix(value, []byte(prefix)) }
	switch {
	case starts(`"System.`), starts(`"@{`):
		return ", which PowerShell writes for what is nested too deep: use ConvertTo-Json -Depth 10"
	case starts(`"{`), starts(`"[`):
		return ", which holds JSON itself: encode the value only once"
	}
	return ""
}
