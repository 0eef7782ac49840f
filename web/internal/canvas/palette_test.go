package canvas

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

func TestShorterPaletteMustKeepTheColoursInUse(t *testing.T) {
	f := newFixture(t)
	settings := f.put(shape(2, 1, 32, 0)).json
	f.admin.place(200, 0, 0, 12)
	f.admin.place(200, 1, 0, 20)
	refused := func(body string, color int) {
		t.Helper()
		r := f.admin.want(409, "PUT", "/c", body).json
		equal(t, "code", r["code"], "would_lose_pixels")
		equal(t, "the colour named", strings.HasPrefix(fmt.Sprint(r["detail"]), fmt.Sprintf("colour %d ", color)), true)
	}
	refused(shape(2, 1, 20, 0), 20)
	refused(shape(3, 2, 20, 0), 20)
	refused(shape(2, 1, 10, 0), 12)
	refused(strings.Replace(shape(2, 1, 32, 0), `"#0F0F0F",`, "", 1), 20)
	equal(t, "settings", f.admin.want(200, "GET", "/c", "").json, settings)

	f.put(strings.Replace(shape(2, 1, 32, 0), `"#1E1E1E",`, "", 1))
	f.put(strings.Replace(shape(2, 1, 21, 0), "#0C0C0C", "#FF0000", 1))
	f.admin.place(200, 1, 0, 0)
	f.admin.want(409, "PUT", "/c", shape(2, 1, 10, 0)) // 12 fits the narrower type, but not the palette
	f.put(shape(2, 1, 13, 0))
	equal(t, "pixels", f.pixels(""), []byte{12, 0})
}

func TestPixelThatIsAlreadyUnknownDoesNotHoldThePalette(t *testing.T) {
	f := newFixture(t)
	f.put(shape(1, 1, 200, 0))
	f.do(&store.Patch{Key: pixelsKey("c"), Data: store.Bytes([]byte{250, 199})}) // the second byte is off the board
	f.put(shape(1, 1, 150, 0))
}

func TestWriteAfterTheCheckOfColoursStopsTheChange(t *testing.T) {
	f := newFixture(t)
	f.put(shape(1, 1, 32, 0))
	c, err := f.canvas.load(t.Context(), "c")
	testkit.Must(t, err)
	for _, color := range []int64{1, 31} { // the first write creates the key
		guard, err := f.canvas.requireUnused(t.Context(), c, []int{31})
		testkit.Must(t, err)
		f.do(&store.Bitfield{Key: c.key, Ops: []engine.Op{c.op(engine.Set, 0, 0, color)}})
		equal(t, "the guard", f.store.Do(t.Context(), guard), store.ErrPrecondition)
	}
}

func TestPaletteShrinksSafelyWhileVisitorsPaint(t *testing.T) {
	f := newFixture(t)
	const painters = 8
	f.put(shape(500, 500, 32, 0))
	client := testkit.NewClient(t, f.url)
	var done atomic.Bool
	var painting sync.WaitGroup
	defer painting.Wait()
	defer done.Store(true)
	for y := 1; y <= painters; y++ {
		painting.Go(func() {
			for i := 0; !done.Load(); i++ {
				if r, err := client.Try("POST", "/c/pixels", pixel(0, y, i%2)); r.Status != http.StatusOK {
					t.Errorf("a placement got %d, %v", r.Status, err)
					return
				}
			}
		})
	}
	for range 20 {
		var placed, shrunk int
		var race sync.WaitGroup
		race.Go(func() { placed = f.admin.send("POST", "/c/pixels", pixel(0, 0, 31)).status })
		race.Go(func() { shrunk = f.admin.send("PUT", "/c", shape(500, 500, 20, 0)).status })
		race.Wait()
		if outcome := [2]int{placed, shrunk}; outcome != [2]int{200, 409} && outcome != [2]int{400, 200} {
			t.Fatalf("the placement got %d, and the change %d", placed, shrunk)
		}
		f.admin.place(200, 0, 0, 0)
		f.put(shape(500, 500, 20, 0))
		f.put(shape(500, 500, 32, 0))
	}
}
