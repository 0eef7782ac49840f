package crash_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/rest"
)

// A writer makes one request at a time, numbered from 1. After a crash the server must
// hold every request that it acknowledged, and at most the next one.
type writer interface {
	// write sends request n and checks its reply.
	write(c *testkit.Client, n int64) error
	// stored returns how many requests the server holds, and fails the test if it
	// holds a part of one.
	stored(t *testing.T, s *testkit.Server) int64
}

// counter adds to several fields of a key in each request.
type counter struct {
	key     string
	offsets []int64
}

// stride is added to each field. It changes bits all along the field, so a field that is
// only half written at a chunk's edge does not hold a multiple of it.
const stride = 1<<36 + 1<<18 + 1

// newCounter puts a field across the edge of every eighth chunk. With a shift,
// the fields lie that many bits further on.
func newCounter(key string, fields int, shift int64) *counter {
	c := &counter{key: key}
	for i := range int64(fields) {
		c.offsets = append(c.offsets, (i+1)*8*chunk.Bits-35+shift)
	}
	return c
}

func (c *counter) run(client *testkit.Client, route, op string) ([]int64, error) {
	var ops []string
	for _, offset := range c.offsets {
		ops = append(ops, fmt.Sprintf(`{%s,"type":"u63","offset":%d}`, op, offset))
	}
	body, err := rest.Send(client, http.MethodPost, "/v1/keys/"+c.key+route, `{"ops":[`+strings.Join(ops, ",")+`]}`)
	if err != nil {
		return nil, err
	}
	var reply struct{ Results []int64 }
	err = json.Unmarshal(body, &reply)
	return reply.Results, err
}

func (c *counter) holds(values []int64, n int64) bool {
	return slices.Equal(values, slices.Repeat([]int64{n * stride}, len(c.offsets)))
}

func (c *counter) write(client *testkit.Client, n int64) error {
	values, err := c.run(client, "/bitfield", fmt.Sprintf(`"op":"incrby","value":%d`, int64(stride)))
	if err == nil && !c.holds(values, n) {
		return fmt.Errorf("%s: increment %d gave %v, want %d in each field", c.key, n, values, n*stride)
	}
	return err
}

func (c *counter) stored(t *testing.T, s *testkit.Server) int64 {
	values, err := c.run(s.Client, "/bitfield_ro", `"op":"get"`)
	testkit.Must(t, err)
	n := values[0] / stride
	if !c.holds(values, n) {
		t.Fatalf("%s: a request is half applied: the fields hold %v", c.key, values)
	}
	return n
}

// uploader replaces a key with a large value in each request.
type uploader struct {
	key  string
	size int
}

// numberedNoise returns size random bytes, of which the first eight hold n.
func numberedNoise(n int64, size int) []byte {
	b := testkit.Noise(n, size)
	binary.BigEndian.PutUint64(b, uint64(n))
	return b
}

// value returns upload n, whose length varies with n.
func (u *uploader) value(n int64) []byte { return numberedNoise(n, u.size+int(n%5)*10_007) }

func (u *uploader) write(c *testkit.Client, n int64) error {
	_, err := rest.Send(c, http.MethodPut, "/v1/keys/"+u.key, string(u.value(n)))
	return err
}

func (u *uploader) stored(t *testing.T, s *testkit.Server) int64 {
	got := rest.Fetch(t, s, u.key).Bytes
	if got == nil {
		return 0
	}
	if len(got) < 8 {
		t.Fatalf("%s: an upload is cut to %d bytes", u.key, len(got))
	}
	n := int64(binary.BigEndian.Uint64(got))
	if n < 1 || !bytes.Equal(got, u.value(n)) {
		t.Fatalf("%s: its %d bytes start as upload %d, but are not that upload", u.key, len(got), n)
	}
	return n
}

// loader replaces a key with wide ids in one request, and adds more in the next.
type loader struct{ key string }

// ids returns the lines of request n, which are too many for one record of the log.
func (l *loader) ids(n int64) (lines []string) {
	for i := range int64(17_000) {
		lines = append(lines, fmt.Sprintln(1<<62+n%2<<61+i<<40+n))
	}
	return lines
}

func (l *loader) write(c *testkit.Client, n int64) error {
	lines := l.ids(n)
	slices.Reverse(lines)
	_, err := rest.Send(c, []string{http.MethodPost, http.MethodPut}[n%2], "/v1/keys/"+l.key+"/ids", strings.Join(lines, ""))
	return err
}

func (l *loader) stored(t *testing.T, s *testkit.Server) (n int64) {
	got := string(s.OK(http.MethodGet, "/v1/keys/"+l.key+"/ids", "").Body)
	if got == "" {
		return 0
	}
	_, err := fmt.Sscan(got, &n)
	testkit.Must(t, err)
	n %= 1 << 40
	want := l.ids(n)
	if n%2 == 0 {
		want = append(want, l.ids(n-1)...)
	}
	if got != strings.Join(want, "") {
		t.Fatalf("%s: its ids start as those of request %d, but are not", l.key, n)
	}
	return n
}

// appender adds its request's number to the end of a key, which thus records
// any request that is lost, repeated or out of order.
type appender struct{ key string }

func (a *appender) write(c *testkit.Client, n int64) error {
	_, err := rest.Send(c, http.MethodPost, "/v1/command", fmt.Sprintf("APPEND %s %09d", a.key, n))
	return err
}

func (a *appender) stored(t *testing.T, s *testkit.Server) (n int64) {
	for entry := range slices.Chunk(rest.Fetch(t, s, a.key).Bytes, 9) {
		n++
		if string(entry) != fmt.Sprintf("%09d", n) {
			t.Fatalf("%s: entry %d is %q", a.key, n, entry)
		}
	}
	return n
}
