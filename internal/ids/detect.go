package ids

import (
	"bytes"
	"errors"
	"regexp"
	"slices"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/store"
)

func hasPrefix(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && string(b[:len(prefix)]) == prefix
}

func isGzip(src *source) bool { return hasPrefix(src.data, httpio.GzipMagic) && !isRoaring64(src) }

// roaringFormat returns which Roaring format src has, or "" if it has neither.
func roaringFormat(src *source) Format {
	switch {
	case isRoaring64(src):
		return Roaring64
	// A cookie reads as ":0" or ";0", but the header after it is never all text.
	case hasCookie(src.data) && slices.ContainsFunc(src.data, isControl):
		return Roaring
	}
	return ""
}

func isControl(c byte) bool { return c < '\t' }

func hasCookie(b []byte) bool {
	return len(b) >= 4 && (le.Uint32(b) == plainCookie || le.Uint16(b) == runCookie)
}

// isRoaring64 looks for a count of 32-bit bitmaps, and the cookie of the first. The format
// has no mark of its own, and some counts spell the mark of gzip or of a 32-bit file. For
// those, a trial reading decides.
func isRoaring64(src *source) bool {
	head := src.data
	if len(head) < 8 || le.Uint32(head[4:]) != 0 {
		return false
	}
	whole := len(head) >= 16
	if !hasPrefix(head, httpio.GzipMagic) && !hasCookie(head) {
		return !whole || le.Uint32(head) == 0 || hasCookie(head[12:])
	}
	if !whole || !hasCookie(head[12:]) {
		return false
	}
	err := readRoaring(src.preview(), Roaring64, func(store.WideRun) error { return nil })
	return err == nil || errors.Is(err, errCutShort)
}

var (
	startsAsList = regexp.MustCompile(`^\d+[,; \t]+\d+[,; \t]`)
	// startsAsJSON allows for comments, so that the JSON reader can name them as the fault.
	startsAsJSON = regexp.MustCompile(`^(/[/*].*\s+)*[\[{]`)
)

// textFormat tells the formats of text apart by its first line.
func textFormat(head []byte) Format {
	head = bytes.TrimSpace(head)
	if startsAsJSON.Match(head) {
		return JSON
	}
	line := head
	if end := bytes.IndexAny(head, "\r\n"); end >= 0 {
		line = head[:end]
	}
	onlyIDs := len(bytes.TrimLeft(line, "0123456789,; \t")) == 0
	emptyRow := len(line) > 0 && len(bytes.TrimLeft(line, ",; \t")) == 0
	if onlyIDs && !emptyRow || len(line) == len(head) && startsAsList.Match(line) {
		return Lines
	}
	return CSV
}
