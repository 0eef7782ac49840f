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
	Flag        string // the flag that sets Limit, if any
}

func (e *LimitError) Error() string {
	text := fmt.Sprintf("this request may %s more than the limit of %s", e.Action, size(e.Limit))
	if e.Need > e.Limit+e.Limit/10 { // An estimate stops soon after the limit, so a nearer figure would say little.
		text += fmt.Sprintf(", namely %s or more", size(e.Need))
	}
	text += ": ask for less at a time"
	if e.Flag != "" {
		text += ", or raise " + e.Flag
	}
	return text
}

// A QuotaError reports a write that might pass the quota on disk space.
type QuotaError struct {
	Adding, Left int64 // both are zero if the quota has room for no write at all
	Quota        int64
}

func (e *QuotaError) Error() string {
	if e.Left == 0 {
		return fmt.Sprintf("the quota of %s is full: "+quotaRemedy, size(e.Quota))
	}
	return fmt.Sprintf("this request may add %s, but the quota of %s is full after %s more: "+quotaRemedy,
		size(e.Adding), size(e.Quota), size(e.Left))
}

const quotaRemedy = "delete keys, shorten the history of canvases, or raise --max-disk"

func size(bytes int64) string { return humanize.IBytes(uint64(bytes)) }

// Refused reports whether err is a refusal for what a request costs. None of that request
// has run.
func Refused(err error) bool {
	_, overLimit := errors.AsType[*LimitError](err)
	return overLimit || errors.Is(err, ErrSpent)
}
