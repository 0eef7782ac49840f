package cli

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/problem"
)

// A fieldArray is a flag that names a key and the type of its fields, as u16(spend), spend:u16 or u16:spend.
type fieldArray struct {
	Key  string `json:"key"`
	Type string `json:"type"`
}

var (
	typeAroundKey = regexp.MustCompile(`(?s)^\s*([iuIU]\d+)\s*\(\s*(.+?)\s*\)\s*$`)
	typeBeforeKey = regexp.MustCompile(`(?s)^([iuIU]\d+):(.+)$`)
	typeAfterKey  = regexp.MustCompile(`(?s)^(.+):([iuIU]\d+)$`)
)

func (f *fieldArray) Decode(ctx *kong.DecodeContext) error {
	token, err := ctx.Scan.PopValue("TYPE(KEY)")
	if err != nil {
		return err
	}
	if f.Type != "" {
		return errors.New("a query summarises one array: run another for each further one")
	}
	return f.parse(token.String())
}

func (f *fieldArray) parse(text string) (err error) {
	around, before, after := typeAroundKey.FindStringSubmatch(text), typeBeforeKey.FindStringSubmatch(text), typeAfterKey.FindStringSubmatch(text)
	switch {
	case around != nil:
		f.Type = around[1]
		f.Key, err = unquoteKey(around[2])
	case before != nil && after != nil:
		return fmt.Errorf("either end of %s could be the type: write TYPE(KEY), as in 'u16(spend)'", problem.Quote(text))
	case before != nil:
		f.Type, f.Key = before[1], before[2]
	case after != nil:
		f.Key, f.Type = after[1], after[2]
	default:
		return fmt.Errorf("%s is not a type and a key: write TYPE(KEY), as in 'u16(spend)'", problem.Quote(text))
	}
	f.Type = strings.ToLower(f.Type)
	if _, err := engine.ParseType([]byte(f.Type)); err != nil {
		return fmt.Errorf("%s is not a field type: use i1 to i64 or u1 to u63", problem.Quote(f.Type))
	}
	return err
}

// unquoteKey reads a key that may be in single or double quotes, with escapes such as \" and \n.
func unquoteKey(text string) (string, error) {
	quote := text[0]
	if quote != '"' && quote != '\'' {
		return text, nil
	}
	var key []byte
	for rest := text[1:]; rest != string(quote); {
		c, isRune, tail, err := strconv.UnquoteChar(rest, quote)
		if err != nil {
			return "", fmt.Errorf("the key %s has a stray quote or backslash", problem.Shorten(printable(text)))
		}
		rest = tail
		if isRune {
			key = append(key, string(c)...)
		} else {
			key = append(key, byte(c))
		}
	}
	return string(key), nil
}
