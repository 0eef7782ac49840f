package canvas

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func (f *fixture) wantMillisecondsNamed(method, path, body string) {
	f.t.Helper()
	if detail := f.admin.want(400, method, path, body).json["detail"]; !strings.Contains(fmt.Sprint(detail), "milliseconds") {
		f.t.Errorf("%s %s %s: the detail is %q", method, path, body, detail)
	}
}

func TestTimeInSecondsIsRefused(t *testing.T) {
	f := newFixture(t)
	f.put(shape(1, 1, 2, 0))
	c := f.from("192.0.2.1").join("c")
	c.place(200, 0, 0, 1)
	now := time.Now().Unix()
	f.wantMillisecondsNamed("POST", "/c/rollback", fmt.Sprintf(`{"time":%d}`, now))
	f.wantMillisecondsNamed("POST", "/c/rollback", fmt.Sprintf(`{"time":%d,"visitor":%q}`, now, c.id))
	f.wantMillisecondsNamed("POST", "/c/rollback", `{"time":600000}`)
	f.wantMillisecondsNamed("GET", fmt.Sprint("/c/board?at=", now), "")
	f.wantMillisecondsNamed("GET", fmt.Sprint("/c/image.png?at=", now), "")
	equal(t, "pixels", f.pixels(""), []byte{1})
	equal(t, "changed", f.admin.want(200, "POST", "/c/rollback", `{"time":0}`).json["changed"], 1)
}

func TestRetentionInSecondsDeletesNoHistory(t *testing.T) {
	f := newFixture(t)
	f.put(shape(1, 1, 2, 0))
	f.admin.place(200, 0, 0, 1)
	f.put(shape(1, 1, 2, 0, `,"history_ms":604800`)) // no edit is that old
	time.Sleep(3610 * time.Millisecond)              // the edit must grow older than the least value that looks like seconds
	f.wantMillisecondsNamed("PUT", "/c", shape(1, 1, 2, 0, `,"history_ms":3600`))
	equal(t, "the oldest board", f.pixels("?at=0"), []byte{0})
	f.put(shape(1, 1, 2, 0, `,"history_ms":3601`))
	equal(t, "the oldest board", f.pixels("?at=0"), []byte{1})
}
