package canvas

import (
	"bytes"
	"fmt"
	"strings"
	"sync"
	"testing"
)

func TestOneOfTwentyRacingPlacementsWins(t *testing.T) {
	f := newFixture(t)
	f.put(shape(20, 2, 4, hour))
	for y, c := range []caller{f.from("192.0.2.1").join("c"), f.from("192.0.2.2")} {
		statuses := make([]int, 20)
		var racers sync.WaitGroup
		for x := range statuses {
			racers.Go(func() { statuses[x] = c.send("POST", "/c/pixels", pixel(x, y, 1)).status })
		}
		racers.Wait()
		row, counts := f.pixels("")[y*20:][:20], map[int]int{}
		for x, status := range statuses {
			counts[status]++
			equal(t, "placed", row[x] == 1, status == 200)
		}
		equal(t, "statuses", counts, map[int]int{200: 1, 429: 19})
	}
}

func TestBadPlacementsAreRefusedAndCostNothing(t *testing.T) {
	f := newFixture(t)
	f.put(shape(5, 3, 5, hour))
	c, syncs := f.from("192.0.2.1"), f.store.Stats().Syncs
	withName := func(name string) string { return `{"x":4,"y":2,"color":4,"name":"` + name + `"}` }
	for body, pointer := range map[string]string{
		pixel(5, 0, 1): "/x", pixel(-1, 0, 1): "/x", pixel(0, 3, 1): "/y", pixel(0, 0, 5): "/color", pixel(0, 0, -1): "/color",
		`{"x":0,"y":0}`: "/color", withName(`a\nb`): "/name", withName(`a\u202eb`): "/name", withName(strings.Repeat("é", 33)): "/name",
	} {
		equal(t, body, c.want(400, "POST", "/c/pixels", body).json["pointer"], pointer)
	}
	c.want(413, "POST", "/c/pixels", pixel(0, 0, 1)+strings.Repeat(" ", maxPlacement))
	equal(t, "syncs", f.store.Stats().Syncs, syncs)

	name := "<b>" + strings.Repeat("é", 29)
	c.want(200, "POST", "/c/pixels", withName(name))
	placed := c.want(200, "GET", "/c/pixels/4/2", "").json["placed"].(map[string]any)
	equal(t, "name and network", []any{placed["name"], placed["network"]}, []any{name, nil})
	c.want(400, "GET", "/c/pixels/5/2", "")
}

func TestCooldownSurvivesARestartAndRefusesWithoutASync(t *testing.T) {
	f := newFixture(t)
	f.put(shape(4, 4, 4, hour))
	c := f.from("192.0.2.1").join("c")
	equal(t, "cooldown", c.place(200, 0, 0, 1).json["cooldown_ms"], float64(hour))
	f.restart()
	c.address = "192.0.2.9"
	r := c.place(429, 1, 0, 1)
	wait := int(r.json["retry_after_ms"].(float64))
	equal(t, "Retry-After", r.header.Get("Retry-After"), (wait+999)/1000)
	me := c.want(200, "GET", "/c/visitor", "").json
	equal(t, "id", me["id"], c.id)
	if left := int(me["cooldown_ms"].(float64)); left > wait || left < hour-60_000 {
		t.Errorf("%d ms left, after %d", left, wait)
	}
	equal(t, "writes since the start", f.store.Stats().Writes, 0)

	f.put(shape(8, 8, 4, hour))
	c.place(429, 1, 0, 1)
	f.put(shape(8, 8, 4, 1000))
	c.place(200, 1, 0, 1)
}

func TestDiscardedAndForgedCookiesMintNoPixels(t *testing.T) {
	f := newFixture(t)
	f.put(shape(4, 4, 4, hour))
	c := f.from("2001:db8::1").join("c")
	c.place(200, 0, 0, 1)

	forged := c
	for _, i := range []int{0, 15, 28, 45} {
		b := []byte(c.cookie)
		i += len(cookieName) + 1
		if b[i] == 'A' {
			b[i] = 'B'
		} else {
			b[i] = 'A'
		}
		forged.cookie = string(b)
		forged.place(429, 1, 0, 1)
	}
	f.from("2001:db8::2").place(429, 1, 0, 1)
	c.join("c").place(429, 1, 0, 1)
	c.join("main").place(429, 1, 0, 1)
	f.from("2001:db8:0:1::1").place(200, 1, 0, 1)

	if wait := c.join("c").want(200, "GET", "/main/visitor", "").json["cooldown_ms"].(float64); wait > 1000 {
		t.Errorf("a new cookie waits %v ms on main, whose cooldown is 1000", wait)
	}
}

func TestAClassroomPlaysUpToTheLimitOfItsAddress(t *testing.T) {
	f := newFixture(t)
	f.put(shape(40, 1, 2, hour, `,"visitors_per_address":30`))
	var class []caller
	for range 31 {
		class = append(class, f.from("192.0.2.1").join("c"))
	}
	for x, pupil := range class[:30] {
		pupil.place(200, x, 0, 1)
	}
	class[30].place(429, 30, 0, 1)
	equal(t, "pixels", bytes.Count(f.pixels(""), []byte{1}), 30)
}

func TestBansAndFreezingStopPlacements(t *testing.T) {
	f := newFixture(t)
	f.put(shape(4, 4, 4, 0))
	c, neighbour := f.from("192.0.2.1").join("c"), f.from("192.0.2.1").join("c")
	c.place(200, 0, 0, 1)
	f.admin.want(204, "PUT", "/c/bans/"+c.id, "")
	equal(t, "code", c.place(403, 0, 0, 2).json["code"], "banned")
	equal(t, "banned", c.want(200, "GET", "/c/visitor", "").json["banned"], true)
	equal(t, "bans", f.admin.want(200, "GET", "/c/bans", "").json["bans"], "[map[id:"+c.id+"]]")
	neighbour.place(200, 1, 0, 2)

	network := fmt.Sprint(f.admin.want(200, "GET", "/c/pixels/0/0", "").json["placed"].(map[string]any)["network"])
	f.admin.want(204, "PUT", "/c/bans/"+network, "")
	c.join("c").place(403, 0, 0, 2)
	f.from("192.0.2.1").place(403, 0, 0, 2)
	f.admin.want(204, "DELETE", "/c/bans/"+network, "")
	f.admin.want(400, "PUT", "/c/bans/192.0.2.1", "")

	f.admin.want(200, "PUT", "/c/frozen", `{"frozen":true}`)
	equal(t, "code", neighbour.place(409, 2, 0, 2).json["code"], "frozen")
	f.admin.want(204, "POST", "/c/fill", `{"x":3,"y":0,"width":1,"height":1,"color":3}`)
	f.admin.want(400, "PUT", "/c/frozen", `{"frozen":"no"}`)
	f.admin.want(200, "PUT", "/c/frozen", `{"frozen":false}`)
	neighbour.place(200, 2, 0, 2)
	equal(t, "row", f.pixels("")[:4], []byte{1, 2, 2, 3})
}
