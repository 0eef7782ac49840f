package cli

import (
	"fmt"
	"log/slog"
	"math"
	"strings"
	"unicode"

	"github.com/alecthomas/kong"
	"github.com/dustin/go-humanize"
)

// byteSize is a number of bytes.
type byteSize int64

func (s byteSize) String() string { return humanize.IBytes(uint64(s)) }

// A sizeFlag is a size, written as in 256MiB or 1.5GB. It is zero if it was not given.
type sizeFlag struct {
	bytes int64
	// bare is the text of a number without a unit that is too small to be meant as bytes.
	bare string
}

func (s *sizeFlag) UnmarshalText(text []byte) error {
	n, err := humanize.ParseBytes(string(text))
	if err != nil || n == 0 || n > math.MaxInt64 {
		return fmt.Errorf("%q is not a size: use a positive number with a unit, such as 256MiB", text)
	}
	*s = sizeFlag{bytes: int64(n)}
	if n < 1<<20 && !strings.ContainsFunc(string(text), unicode.IsLetter) {
		s.bare = strings.TrimSpace(string(text))
	}
	return nil
}

// warnOfBareSizes logs each size whose unit was probably forgotten.
func warnOfBareSizes(flags []*kong.Flag, log *slog.Logger) {
	for _, flag := range flags {
		if size, ok := flag.Target.Interface().(sizeFlag); ok && size.bare != "" {
			log.Warn(fmt.Sprintf("--%s %s has no unit, so it means %s: add one, as in %[2]sMiB", flag.Name, size.bare, count(size.bytes, "byte")))
		}
	}
}
