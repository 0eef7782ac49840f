package canvas

import (
	"fmt"
	"sync"
	"testing"
)

func (c caller) under(key string) caller {
	c.idempotencyKey = key
	return c
}

func TestRepeatedPlacementGetsItsFirstReplyNotTheCooldown(t *testing.T) {
	f := newFixture(t)
	f.put(shape(2, 1, 4, 60_000))
	visitor := f.from("192.0.2.1").under("a")
	var copies sync.WaitGroup
	for range 10 {
		copies.Go(func() { visitor.place(200, 0, 0, 1) })
	}
	copies.Wait()
	f.admin.want(204, "POST", "/c/fill", `{"x":0,"y":0,"width":1,"height":1,"color":2}`)
	f.restart()
	equal(t, "the header", visitor.place(200, 0, 0, 1).header.Get("Idempotency-Replayed"), "true")

	writes := f.store.Stats().Writes
	visitor.place(422, 1, 0, 1)
	visitor.under("b").place(429, 1, 0, 1)
	equal(t, "writes for refusals", f.store.Stats().Writes, writes)
	f.from("192.0.2.2").under("a").place(200, 1, 0, 3)
	equal(t, "the board", f.pixels(""), []byte{2, 3})
}

func TestRepeatedModerationGetsItsFirstReplyAndChangesNothing(t *testing.T) {
	f := newFixture(t)
	vandal := f.from("192.0.2.1")
	start := mark()
	var repeats []func()
	step := func(status int, method, path, body string) {
		admin := f.admin.under(fmt.Sprint(len(repeats)))
		first := admin.want(status, method, path, body)
		repeats = append(repeats, func() {
			equal(t, method+path+body, string(admin.want(status, method, path, body).body), string(first.body))
		})
	}
	step(200, "PUT", "/c", shape(2, 1, 4, 0))
	step(200, "PUT", "/c", shape(2, 1, 4, 0))
	step(200, "PUT", "/c", shape(3, 1, 4, 0))
	vandal = vandal.join("c")
	vandal.place(200, 0, 0, 1)
	step(200, "POST", "/c/rollback", fmt.Sprintf(`{"time":%d,"visitor":%q}`, start, vandal.id))
	step(200, "POST", "/c/rollback", fmt.Sprintf(`{"time":%d}`, start))
	step(204, "POST", "/c/fill", `{"x":0,"y":0,"width":3,"height":1,"color":2}`)
	step(200, "POST", "/c/rollback", fmt.Sprintf(`{"time":%d}`, start))
	step(200, "PUT", "/c/frozen", `{"frozen":true}`)

	f.admin.want(200, "PUT", "/c/frozen", `{"frozen":false}`)
	vandal.place(200, 1, 0, 3)
	settings := f.put(shape(4, 1, 4, 0))
	for _, repeat := range repeats {
		repeat()
	}
	equal(t, "the board", f.pixels(""), []byte{0, 3, 0, 0})
	equal(t, "the settings", f.admin.want(200, "GET", "/c", "").json, settings.json)
}
