package cli

import (
	"bytes"
	"strings"
	"unicode"

	utf16 "golang.org/x/text/encoding/unicode"
)

// decodeText returns a file's text without a byte-order mark. It converts UTF-16, which Windows
// PowerShell writes. Without a mark, it knows that by the zero byte of a first character in ASCII.
func decodeText(file []byte) string {
	order := utf16.LittleEndian
	switch zero := bytes.IndexByte(file[:min(len(file), 2)], 0); {
	case bytes.HasPrefix(file, []byte("\xff\xfe")), bytes.HasPrefix(file, []byte("\xfe\xff")), zero == 1:
	case zero == 0:
		order = utf16.BigEndian
	default:
		return strings.TrimPrefix(string(file), "\uFEFF")
	}
	text, _ := utf16.UTF16(order, utf16.UseBOM).NewDecoder().Bytes(file) // It replaces what is broken.
	return string(text)
}

// printable replaces the characters that could control a terminal.
func printable(text string) string {
	return strings.Map(func(c rune) rune {
		switch {
		case unicode.IsSpace(c):
			return ' '
		case unicode.IsPrint(c):
			return c
		}
		return unicode.ReplacementChar
	}, text)
}
