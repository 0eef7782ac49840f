package budget

import (
	"errors"
	"fmt"

	"github.com/dustin/go-humanize"
)

// ErrSpent reports that other requests hold the memory, so a later try may work.
var ErrSpent = errors.New("other requests hold the memory that this one needs")

// A LimitError reports a request that costs more than any one request may.
type LimitError struct {
	Action      string // what the request would do with the bytes, such as "read"
	Need, Limit int64
	Flag        string // the flag that sets Limit
}

func (e *LimitError) Error() string {
	return fmt.Sprintf("this request may %s %s or more, and the limit is %s: ask for less at a time, or raise %s",
		e.Action, size(e.Need), size(e.Limit), e.Flag)
}

// A QuotaError reports a write that might pass the quota on disk space.
type QuotaError struct {
	Adding, Left int64 // both are zero if the quota has room for no write at all
	Quota        int64
}

func (e *QuotaError) Error() string {
	if e.Left == 0 {
		return fmt.Sprintf("the quota of %s is full: delete keys, or raise --max-disk", size(e.Quota))
	}
	return fmt.Sprintf("this request may add %s, but the quota of %s is full after %s more: delete keys, or raise --max-disk",
		size(e.Adding), size(e.Quota), size(e.Left))
}

func size(bytes int64) string { return humanize.IBytes(uint64(bytes)) }

// Refused reports whether err is a refusal for what a request costs. None of that request
// has run.
func Refused(err error) bool {
	_, overLimit := errors.AsType[*LimitError](err)
	return overLimit || errors.Is(err, ErrSpent)
}
