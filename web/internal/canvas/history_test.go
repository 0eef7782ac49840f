package canvas

import (
	"fmt"
	"image"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store"
)

// stroke is one change of a pixel in the model.
type stroke struct {
	time  int64
	color int
	by    string
}

// model is a canvas as a list of strokes for each pixel.
type model struct {
	*fixture
	rand                *rand.Rand
	width, height, bits int
	strokes             map[image.Point][]stroke
	times               []int64 // one after each step
	// rolledBack is the last step that was a rollback.
	rolledBack int
}

func (m *model) colorAt(p image.Point, time int64) (color int) {
	for _, s := range m.strokes[p] {
		if s.time <= time {
			color = s.color
		}
	}
	return color
}

func (m *model) paint(p image.Point, color int, by string) (changed int) {
	if m.colorAt(p, present) == color {
		return 0
	}
	m.strokes[p] = append(m.strokes[p], stroke{m.times[len(m.times)-1] + 1, color, by})
	return 1
}

func (m *model) boardAt(time int64) []byte {
	pixels := make([]byte, m.width*m.height)
	for p := range m.strokes {
		pixels[p.Y*m.width+p.X] = byte(m.colorAt(p, time))
	}
	return pixels
}

func points(r image.Rectangle) (all []image.Point) {
	for i := range r.Dx() * r.Dy() {
		all = append(all, r.Min.Add(image.Pt(i%r.Dx(), i/r.Dx())))
	}
	return all
}

func (m *model) step(visitors []caller) {
	p, color := image.Pt(m.rand.IntN(m.width), m.rand.IntN(m.height)), m.rand.IntN(1<<m.bits)
	r := image.Rect(p.X, p.Y, p.X+1+m.rand.IntN(m.width-p.X), p.Y+1+m.rand.IntN(m.height-p.Y))
	area := fmt.Sprintf(`"x":%d,"y":%d,"width":%d,"height":%d`, p.X, p.Y, r.Dx(), r.Dy())
	v, changed := visitors[m.rand.IntN(len(visitors))], 0
	switch n := m.rand.IntN(20); {
	case n < 12:
		p = image.Pt(p.X%3, p.Y%2) // so that visitors paint over each other
		v.place(200, p.X, p.Y, color)
		m.paint(p, color, v.id)
	case n < 14:
		m.do(&store.Bitfield{Key: pixelsKey("c"), Ops: []engine.Op{
			{Kind: engine.Set, Type: unsigned(m.bits), Offset: uint32((p.Y*m.width + p.X) * m.bits), Value: int64(color)},
		}})
		m.paint(p, color, "")
	case n < 16:
		m.admin.want(204, "POST", "/c/fill", fmt.Sprintf(`{%s,"color":%d}`, area, color))
		for _, p := range points(r) {
			m.paint(p, color, "")
		}
	case n < 17:
		m.width, m.height, m.bits = m.width+m.rand.IntN(4), m.height+m.rand.IntN(2), min(m.bits+m.rand.IntN(2), 8)
		m.put(shape(m.width, m.height, 1<<m.bits, 0))
	case n < 18:
		time := m.times[m.rand.IntN(len(m.times))]
		for _, p := range points(r) {
			changed += m.paint(p, m.colorAt(p, time), "")
		}
		m.rollBack(fmt.Sprintf(`{"time":%d,"area":{%s}}`, time, area), changed)
	default: // back to no further than the last rollback; another test goes past one
		time := m.times[m.rolledBack+m.rand.IntN(len(m.times)-m.rolledBack)]
		for p, strokes := range maps.Clone(m.strokes) {
			color := 0
			for _, s := range slices.Backward(strokes) {
				if s.by != v.id || s.time <= time {
					color = s.color
					break
				}
			}
			changed += m.paint(p, color, "")
		}
		m.rollBack(fmt.Sprintf(`{"time":%d,"visitor":%q}`, time, v.id), changed)
	}
	m.times = append(m.times, mark())
}

func (m *model) rollBack(body string, changed int) {
	equal(m.t, body, m.admin.want(200, "POST", "/c/rollback", body).json["changed"], changed)
	m.rolledBack = len(m.times)
}

func TestHistoryAndRollbackFollowAModel(t *testing.T) {
	for seed := range 4 {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			m := &model{
				fixture: newFixture(t), rand: rand.New(rand.NewPCG(uint64(seed), 0)),
				width: 37, height: 3, bits: 1 + 2*seed, strokes: map[image.Point][]stroke{}, times: []int64{mark()},
			}
			m.put(shape(m.width, m.height, 1<<m.bits, 0))
			visitors := []caller{m.from("192.0.2.1").join("c"), m.from("192.0.2.2").join("c")}
			for i := range 120 {
				m.step(visitors)
				equal(t, fmt.Sprint("board after step ", i), m.pixels(""), m.boardAt(present))
			}
			m.restart()
			for i, time := range m.times {
				equal(t, fmt.Sprint("board at step ", i), m.pixels(fmt.Sprint("?at=", time)), m.boardAt(time))
			}
			heat := m.admin.want(200, "GET", "/c/heatmap", "").body
			for i, p := range points(image.Rect(0, 0, m.width, m.height)) {
				strokes := m.strokes[p]
				equal(t, fmt.Sprint("heat of ", p), heat[i] > 250, len(strokes) > 0)
				if p.Y > 1 {
					continue
				}
				placed, known := m.admin.want(200, "GET", fmt.Sprintf("/c/pixels/%d/%d", p.X, p.Y), "").json["placed"].(map[string]any)
				equal(t, "known", known, len(strokes) > 0)
				if known {
					by, _ := placed["visitor"].(string)
					equal(t, fmt.Sprint("author of ", p), by, strokes[len(strokes)-1].by)
				}
			}
		})
	}
}

func TestHistorySpansTheJournalsRegions(t *testing.T) {
	f := newFixture(t)
	f.put(shape(301, 200, 32, 0))
	f.admin.want(204, "POST", "/c/fill", `{"x":0,"y":0,"width":301,"height":200,"color":21}`)
	filled, want := mark(), slices.Repeat([]byte{21}, 301*200)
	f.admin.want(204, "POST", "/c/fill", `{"x":1,"y":1,"width":299,"height":198,"color":10}`)
	f.put(shape(301, 200, 64, 0))
	equal(t, "past", f.pixels(fmt.Sprint("?at=", filled)), want)
	equal(t, "changed", f.admin.want(200, "POST", "/c/rollback", fmt.Sprintf(`{"time":%d}`, filled)).json["changed"], 299*198)
	equal(t, "present", f.pixels(""), want)
}

func TestVandalsWhoPaintedOverEachOtherRollBackInTurn(t *testing.T) {
	f := newFixture(t)
	f.put(shape(1, 1, 8, 0))
	artist, first, second := f.from("192.0.2.1").join("c"), f.from("192.0.2.2").join("c"), f.from("192.0.2.3").join("c")
	artist.place(200, 0, 0, 5)
	first.place(200, 0, 0, 1)
	second.place(200, 0, 0, 2)
	second.place(200, 0, 0, 3)
	f.admin.want(400, "POST", "/c/rollback", `{"time":0,"visitor":""}`)
	equal(t, "pointer", f.admin.want(400, "POST", "/c/rollback", `{"time":0,"area":{"x":0,"y":0,"width":2,"height":1}}`).json["pointer"], "/area/width")
	for _, c := range []struct {
		id   string
		want byte
	}{{first.id, 3}, {second.id, 1}, {second.id, 1}, {first.id, 5}} {
		f.admin.want(200, "POST", "/c/rollback", fmt.Sprintf(`{"time":0,"visitor":%q}`, c.id))
		equal(t, "colour", f.pixels("")[0], c.want)
	}
}

func TestNoRetentionMeansNoHistory(t *testing.T) {
	f := newFixture(t)
	f.put(shape(1, 1, 2, 0))
	f.admin.place(200, 0, 0, 1)
	equal(t, "fields", len(f.admin.want(200, "GET", "/c/history", "").json), 3)
	f.put(shape(1, 1, 2, 0, `,"history_ms":0`))
	equal(t, "fields", len(f.admin.want(200, "GET", "/c/history", "").json), 1)
	equal(t, "pixel", f.admin.want(200, "GET", "/c/pixels/0/0", "").json, "map[color:1 x:0 y:0]")
	f.admin.want(400, "POST", "/c/rollback", `{"time":0}`)
}
