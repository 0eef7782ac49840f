package canvas

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

func TestMainExistsWithoutAKeyAndSurvivesAFlush(t *testing.T) {
	f := newFixture(t)
	main := f.admin.want(200, "GET", "/main", "")
	equal(t, "keys", f.store.Stats().Keys, 0)
	equal(t, "board", len(f.admin.want(200, "GET", "/main/board", "").body), 500_000)
	f.do(&store.Patch{Key: pixelsKey("main"), Data: store.Bytes([]byte{0x50})})
	before := mark()
	f.do(&store.Flush{})
	f.restart()
	equal(t, "settings", f.admin.want(200, "PUT", "/main", string(main.body)).json, main.json)
	equal(t, "writes since the start", f.store.Stats().Writes, 0)
	equal(t, "first byte before the flush", f.admin.want(200, "GET", fmt.Sprint("/main/board?at=", before), "").body[0], 0x50)
	f.admin.want(400, "DELETE", "/main", "")
}

func TestBadSettingsAreRefused(t *testing.T) {
	f := newFixture(t)
	for body, pointer := range map[string]string{
		shape(0, 1, 2, 0): "/width", shape(1, 4097, 2, 0): "/height", shape(1, 1, 1, 0): "/palette", shape(1, 1, 257, 0): "/palette",
		shape(1, 1, 2, -1): "/cooldown_ms", shape(1, 1, 2, 0, `,"visitors_per_address":0`): "/visitors_per_address",
		`{"width":1,"height":1,"palette":["#000000","red"],"cooldown_ms":0}`: "/palette/1",
	} {
		equal(t, pointer, f.admin.want(400, "PUT", "/c", body).json["pointer"], pointer)
	}
	f.admin.want(404, "GET", "/c", "")
	f.admin.want(400, "PUT", "/Main", shape(1, 1, 2, 0))
	for colors, want := range map[int]string{2: "u1", 3: "u2", 8: "u3", 17: "u5", 256: "u8"} {
		equal(t, "type", f.put(shape(1, 1, colors, 0)).json["type"], want)
	}
}

func TestRacingCreationsStopAtTheLimit(t *testing.T) {
	f := newFixture(t)
	for i := range maxCanvases - 3 {
		f.admin.want(200, "PUT", fmt.Sprint("/a", i), shape(1, 1, 2, 0))
	}
	var racers sync.WaitGroup
	for i := range 8 {
		racers.Go(func() { f.admin.send("PUT", fmt.Sprint("/b", i), shape(1, 1, 2, 0)) })
	}
	racers.Wait()
	equal(t, "canvases", len(f.admin.want(200, "GET", "", "").json["canvases"].([]any)), maxCanvases)
	f.admin.want(413, "PUT", "/c", shape(1, 1, 2, 0))
}

func TestDeletingACanvasLeavesNothingForItsSuccessor(t *testing.T) {
	f := newFixture(t)
	f.put(shape(2, 1, 2, hour))
	c := f.from("192.0.2.1").join("c")
	c.place(200, 0, 0, 1)
	f.admin.want(204, "PUT", "/c/bans/"+c.id, "")
	f.admin.want(204, "DELETE", "/c", "")
	c.place(404, 0, 0, 1)
	f.put(shape(2, 1, 2, hour))
	c.place(200, 1, 0, 1)
	equal(t, "now", f.pixels(""), []byte{0, 1})
	equal(t, "at the start", f.pixels("?at=0"), []byte{0, 0})
}

func TestAShapeThatWouldLosePixelsIsRefused(t *testing.T) {
	f := newFixture(t)
	settings := f.put(shape(3, 2, 8, 0, `,"history_ms":99999`)).json
	f.admin.place(200, 2, 0, 7)
	f.admin.want(409, "PUT", "/c", shape(2, 2, 8, 0))
	f.admin.want(409, "PUT", "/c", shape(3, 2, 4, 0))
	equal(t, "settings", f.admin.want(200, "GET", "/c", "").json, settings)
	equal(t, "history_ms when left out", f.put(shape(3, 1, 8, 0)).json["history_ms"], 99999)
	equal(t, "pixels", f.pixels(""), []byte{0, 0, 7})
}

func TestGrowthAndModerationLoseNoConcurrentPlacement(t *testing.T) {
	f := newFixture(t)
	const columns, rows = 25, 8
	f.put(shape(columns+30, rows, 8, 0))
	var painters sync.WaitGroup
	for y := range rows {
		painters.Go(func() {
			for x := range columns {
				f.admin.place(200, columns-1-x, y, 1+y%7)
			}
		})
	}
	area := fmt.Sprintf(`"x":%d,"y":0,"width":30,"height":%d`, columns, rows)
	for i := range 8 {
		f.put(shape(columns+31+i, rows+i, 8<<(i/2), 0))
		f.admin.want(204, "POST", "/c/fill", `{`+area+`,"color":7}`)
		equal(t, "changed", f.admin.want(200, "POST", "/c/rollback", `{"time":0,"area":{`+area+`}}`).json["changed"], 30*rows)
	}
	painters.Wait()
	img := f.image("")
	for y := range rows {
		equal(t, "row", img.Pix[y*img.Stride:][:columns+1], append(bytes.Repeat([]byte{byte(1 + y%7)}, columns), 0))
	}
}

func TestOnlyViewingAndPlacingNeedNoFullToken(t *testing.T) {
	f := newFixture(t)
	fill := strings.NewReplacer("/v1/canvases", "", "{name}", "main", "{x}", "0", "{y}", "0", "{id}", "v0000000000000000")
	err := chi.Walk(f.router, func(method, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		open := (method == "GET" && !strings.HasSuffix(route, "/bans")) || strings.HasSuffix(route, "/pixels")
		for token, refusal := range map[string]int{"": 401, "read": 403, "full": 0} {
			status := caller{fixture: f, token: token}.send(method, fill.Replace(route), "").status
			if status != 401 && status != 403 {
				status = 0
			}
			if open {
				refusal = 0
			}
			equal(t, fmt.Sprintf("%s %s with token %q", method, route, token), status, refusal)
		}
		return nil
	})
	equal(t, "walk", err, nil)
	for token, role := range map[string]string{"": "visitor", "read": "reader", "full": "admin"} {
		equal(t, "role", caller{fixture: f, token: token}.want(200, "GET", "/main/visitor", "").json["role"], role)
	}
}

func TestCanvasRoutesRefuseConditions(t *testing.T) {
	f := newFixture(t)
	client := testkit.NewClient(t, f.url)
	for _, name := range []string{"If-Match", "If-None-Match"} {
		equal(t, "settings", client.Do("PUT", "/c", shape(1, 1, 2, 0), "Authorization", "Bearer full", name, "*").Status, 400)
		equal(t, "placement", client.Do("POST", "/main/pixels", pixel(0, 0, 1), name, "*").Status, 400)
	}
	client.OK("GET", "/main/board", "", "If-None-Match", `"cached"`)
	f.admin.want(404, "GET", "/c", "")
}
