package ids

import (
	"bytes"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"

	"github.com/bitfield/bitfield/internal/problem"
)

// foreignFiles are the kinds of file that people send by mistake, by their first bytes.
var foreignFiles = []struct{ magic, kind, remedy string }{
	{"PK\x03\x04", "a zip archive or a spreadsheet", "unpack it, or save it as CSV"},
	{"\xd0\xcf\x11\xe0", "a spreadsheet", "save it as CSV"},
	{"PAR1\x15", "Parquet", "save it as CSV"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd", "send it plain or as gzip"},
	{"\xfd7zXZ\x00", "compressed with xz", "send it plain or as gzip"},
	{"BZh91AY", "compressed with bzip2", "send it plain or as gzip"},
	{"```", "in a Markdown code fence", "remove its first and last lines"},
	{"\xff\xfe\x00\x00", "UTF-32", "save it as UTF-8"},
	{"\x00\x00\xfe\xff", "UTF-32", "save it as UTF-8"},
}

// decodeText returns src without a byte-order mark, and with UTF-16 turned into UTF-8. Other
// bytes stay as they are, since digits and separators are the same in every code page.
func decodeText(src *source) (*source, error) {
	for _, f := range foreignFiles {
		if hasPrefix(src.data, f.magic) {
			return nil, invalid("the file is %s: %s", f.kind, f.remedy)
		}
	}
	if format := roaringFormat(src); format != "" {
		return nil, invalid("the file is not text, but seems to have the format %s: leave format out", format)
	}
	if order, ok := utf16Order(src.data); ok {
		return newSource(src.ctx, utf16.UTF16(order, utf16.UseBOM).NewDecoder().Reader(src))
	}
	src.data = bytes.TrimPrefix(src.data, []byte("\uFEFF"))
	return src, nil
}

// utf16Order reports whether head is UTF-16, and of which byte order. Without a mark it goes
// by the zero bytes, of which each digit and separator has one, always on the same side.
func utf16Order(head []byte) (order utf16.Endianness, ok bool) {
	head = head[:min(len(head), 4096)]
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	marked := hasPrefix(head, "\xff\xfe") || hasPrefix(head, "\xfe\xff")
	if zeros[0] > zeros[1] {
		order = utf16.BigEndian
	} else {
		order = utf16.LittleEndian
	}
	many, few := max(zeros[0], zeros[1]), min(zeros[0], zeros[1])
	return order, marked || many > len(head)/16 && many > 4*few
}

// toString returns a name or a value as UTF-8. Bytes that are not UTF-8 count as Windows-1252.
func toString(text []byte) string {
	if !utf8.Valid(text) {
		text, _ = charmap.Windows1252.NewDecoder().Bytes(text) // every byte has a meaning
	}
	return string(text)
}

// quote repeats a part of the file in a problem.
func quote(text []byte) string { return problem.Quote(toString(text[:min(len(text), maxToken)])) }

// trim removes spaces, and the invisible marks that come with pasted or joined text.
func trim(text []byte) []byte {
	return bytes.TrimFunc(text, func(c rune) bool {
		return unicode.IsSpace(c) || c == '\uFEFF' || c == '\u200B' || c == '\x1A' // the last ends a DOS file
	})
}
