package command

import (
	"io"
	"strings"
	"unsafe"

	"github.com/bitfield/bitfield/api/internal/reply"
	"github.com/bitfield/bitfield/internal/budget"
)

// A recorder is a Writer that keeps a reply in memory, which it reserves in an account.
type recorder struct {
	account *budget.Account

	value    reply.Value
	open     []*reply.Value // the arrays that await items, innermost last
	reserved int64
	err      error // the account's refusal, after which value is incomplete
}

// reset readies r for another reply. The memory of the last one stays reserved.
func (r *recorder) reset() { *r = recorder{account: r.account, open: r.open[:0]} }

func (r *recorder) reserve(n int64) bool {
	if r.err == nil {
		r.err = r.account.Reserve(n)
	}
	if r.err == nil {
		r.reserved += n
	}
	return r.err == nil
}

func (r *recorder) Int(n int64)        { r.add(reply.Value{Kind: reply.Int, Int: n}) }
func (r *recorder) Null()              { r.add(reply.Value{}) }
func (r *recorder) Status(text string) { r.add(reply.Value{Kind: reply.Status, Text: text}) }

func (r *recorder) Array(n int) {
	if r.reserve(int64(n) * int64(unsafe.Sizeof(reply.Value{}))) {
		r.add(reply.Value{Kind: reply.Array, Items: make([]reply.Value, 0, n)})
	}
}

func (r *recorder) Bulk(from io.Reader, n int64) error {
	if !r.reserve(n) {
		return r.err
	}
	var text strings.Builder
	text.Grow(int(n))
	if _, err := io.CopyN(&text, from, n); err != nil {
		return err
	}
	r.add(reply.Value{Kind: reply.Bulk, Text: text.String()})
	return nil
}

// add puts v in its place. An array's capacity is the number of items that it will have.
func (r *recorder) add(v reply.Value) {
	if r.err != nil {
		return
	}
	place := &r.value
	if last := len(r.open) - 1; last >= 0 {
		array := r.open[last]
		array.Items = array.Items[:len(array.Items)+1]
		place = &array.Items[len(array.Items)-1]
		if len(array.Items) == cap(array.Items) {
			r.open = r.open[:last]
		}
	}
	*place = v
	if cap(v.Items) > 0 {
		r.open = append(r.open, place)
	}
}
