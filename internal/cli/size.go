package cli

import (
	"fmt"
	"math"

	"github.com/dustin/go-humanize"
)

// byteSize is a number of bytes, written as in 256MiB or 1.5GB.
type byteSize int64

func (s *byteSize) UnmarshalText(text []byte) error {
	n, err := humanize.ParseBytes(string(text))
	if err != nil || n == 0 || n > math.MaxInt64 {
		return fmt.Errorf("%q is not a size: use a positive number with a unit, such as 256MiB", text)
	}
	*s = byteSize(n)
	return nil
}

func (s byteSize) String() string { return humanize.IBytes(uint64(s)) }
