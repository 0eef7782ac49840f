package compile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

const tooDeep = "chunk has too many syntax levels"

func parseSource(source string) []ast.Stmt {
	if len(source) > maxDepth {
		checkNesting(source)
	}
	// The space keeps the parser from taking the last token for the end of the source.
	tree, err := parse.Parse(strings.NewReader(source+" "), "")
	if bad := (*parse.Error)(nil); errors.As(err, &bad) {
		panic(syntaxError(source, bad))
	} else if err != nil {
		panic(refusal{1, err.Error()})
	}
	return tree
}

// checkNesting refuses source that would make the parser's stack deep, since each entry of that
// stack takes hundreds of bytes. It counts the brackets and blocks that are open, and the
// operators that may still be waiting for their right operands.
func checkNesting(source string) {
	scanner := parse.NewScanner(strings.NewReader(source), "")
	var lexer parse.Lexer
	depth, bases := 0, []int{0} // the depth just inside each open bracket or block
	for {
		token, err := scanner.Scan(&lexer)
		if err != nil || token.Type == parse.EOF {
			return
		}
		switch last := len(bases) - 1; token.Type {
		case '(', '[', '{', parse.TDo, parse.TIf, parse.TFunction, parse.TRepeat:
			depth++
			bases = append(bases, depth)
		case ')', ']', '}', parse.TEnd, parse.TUntil:
			if last > 0 {
				depth, bases = bases[last]-1, bases[:last]
			}
		case '#', '-', '^', parse.TNot, parse.T2Comma:
			depth++
		case ',', ';', '=', parse.TThen, parse.TWhile, parse.TIn:
			depth = bases[last]
		}
		if depth > maxDepth {
			panic(refusal{max(token.Pos.Line, 1), tooDeep})
		}
	}
}

// syntaxError words a parser's error as Lua does, as far as the parser tells what went wrong.
func syntaxError(source string, e *parse.Error) refusal {
	line, near := e.Pos.Line, e.Token
	if line == parse.EOF {
		line, near = 1+strings.Count(source, "\n"), "<eof>"
	}
	text := e.Message
	switch text {
	case "syntax error", "Invalid token", "Invalid '~' token":
		text = "unexpected symbol"
	case "parse error":
		text = "'=' expected"
	case "unterminated string":
		text = "unfinished string"
	case "unterminated multiline string":
		text = "unfinished long string"
	case "invalid multiline comment":
		text = "unfinished long comment"
	case "illegal hexadecimal number":
		text = "malformed number"
	}
	return refusal{line, fmt.Sprintf("%s near '%.80s'", text, near)}
}
