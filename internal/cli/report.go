package cli

import (
	"context"
	"errors"
	"io"

	"github.com/dustin/go-humanize"

	"github.com/bitfield/bitfield/internal/progress"
	"github.com/bitfield/bitfield/store"
)

// metered is a reader that shows its progress, and stops when ctx ends.
type metered struct {
	ctx   context.Context
	r     io.Reader
	meter *progress.Meter
}

func (m metered) Read(p []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := m.r.Read(p)
	m.meter.Add(int64(n))
	return n, err
}

// interrupted returns err, unless a signal caused the failure. In that case it returns
// an error that tells the user the outcome.
func interrupted(ctx context.Context, err error, outcome string) error {
	if ctx.Err() != nil {
		return errors.New("interrupted: " + outcome)
	}
	return err
}

func countKeys(c store.Contents) string { return count(c.Keys, "key") }

// count returns words such as "1 key" and "1,000 keys".
func count(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return humanize.Comma(n) + " " + noun + "s"
}
