package canvas

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"image"
	"image/color"
	"image/jpeg"
	"image/png"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/apitest"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

func TestTheBoardIsTheKeyPaddedOrCropped(t *testing.T) {
	f := newFixture(t)
	f.do(&store.Set{Key: pixelsKey("c"), Data: store.Bytes([]byte{0b001_111_00})})
	f.put(shape(3, 2, 5, 0))
	equal(t, "adopted and short", f.admin.want(200, "GET", "/c/board", "").body, []byte{0b001_111_00, 0, 0})
	img := f.image("")
	equal(t, "pixels", img.Pix, []byte{1, 7, 0, 0, 0, 0})
	equal(t, "outside the palette", color.NRGBAModel.Convert(img.At(1, 0)), color.NRGBA{255, 0, 255, 255})

	// A replaced key shows at once, since no watch could catch up from before it.
	f.do(&store.Set{Key: pixelsKey("c"), Data: store.Bytes([]byte("foobar"))})
	equal(t, "too long", string(f.admin.want(200, "GET", "/c/board", "").body), "foo")
}

func TestACrowdSharesOneSnapshotAndCatchesUpFromIt(t *testing.T) {
	f := newFixture(t)
	version := f.put(shape(64, 64, 16, 0)).json["version"]
	began := time.Now()
	boards := make([]reply, 40)
	var crowd sync.WaitGroup
	for x := range boards {
		crowd.Go(func() {
			f.admin.place(200, x, 0, 5)
			boards[x] = f.from("192.0.2.1").want(200, "GET", "/c/board", "")
		})
	}
	crowd.Wait()
	distinct := map[string]bool{}
	for _, r := range boards {
		distinct[string(r.body)] = true
		equal(t, "version", r.header.Get(versionHeader), version)
	}
	if most := 1 + int(time.Since(began)/snapshotAge); len(distinct) > most {
		t.Errorf("%d snapshots, want at most %d", len(distinct), most)
	}

	conn, _, err := websocket.Dial(t.Context(), f.url+"/c/watch?presence=true&since="+boards[0].header.Get(cursorHeader), nil)
	equal(t, "dial", err, nil)
	defer func() { _ = conn.CloseNow() }()
	replica := testkit.Replica{Bytes: boards[0].body}
	for seen := map[string]bool{}; !seen["presence"] || !seen["settings"]; {
		_, text, err := conn.Read(t.Context())
		equal(t, "read", err, nil)
		apitest.CheckSchema(t, "WatchMessage", text)
		m, err := replica.Apply(text)
		equal(t, "apply", err, nil)
		seen[m.Type] = true
	}
	equal(t, "replica", replica.Bytes[:20], bytes.Repeat([]byte{0x55}, 20))
}

func TestGzipIsSentOnlyIfAccepted(t *testing.T) {
	f := newFixture(t)
	for accepted, want := range map[string]string{"br, GZIP;q=0.5": "gzip", "gzip": "gzip", "gzip; q=0": "", "identity": ""} {
		req, err := http.NewRequestWithContext(t.Context(), "GET", f.url+"/main/board", nil)
		equal(t, "request", err, nil)
		req.Header.Set("Accept-Encoding", accepted)
		_, header, body := apitest.Do(t, req)
		equal(t, accepted, []any{header.Get("Content-Encoding"), len(body) == 500_000}, []any{want, want == ""})
	}
}

func TestABusyQueueRefusesWithoutStoppingTheOthers(t *testing.T) {
	f := newFixture(t)
	for range cap(f.canvas.renders.admitted) {
		f.canvas.renders.admitted <- struct{}{}
	}
	for _, path := range []string{"/main/board?at=1", "/main/heatmap", "/main/image.png"} {
		equal(t, "Retry-After", f.admin.want(503, "GET", path, "").header.Get("Retry-After"), 1)
	}
	f.admin.want(200, "GET", "/main/board", "")
	f.admin.want(200, "POST", "/main/rollback", `{"time":0}`)
	<-f.canvas.renders.admitted
	f.admin.want(200, "GET", "/main/heatmap", "")
}

func TestTheCacheBoundsWhatItKeepsAndSends(t *testing.T) {
	cache, builds := newPictureCache(20, 15), 0
	get := func(key string) *picture {
		p, _ := cache.get(key, func(*picture) bool { return true }, func() (*picture, error) {
			builds++
			return &picture{body: make([]byte, 10)}, nil
		})
		return p
	}
	a, b := get("a"), get("b")
	get("a")
	get("c")
	equal(t, "the recent one stays", []any{get("a") == a, get("b") == b, builds, cache.kept}, []any{true, false, 4, 20})
	equal(t, "holds", []bool{cache.hold(a), cache.hold(a), cache.hold(b)}, []bool{true, true, false})
	cache.release(a)
	cache.release(a)
	equal(t, "hold after release", cache.hold(b), true)
	_, err := cache.get("d", nil, func() (*picture, error) { return nil, errors.ErrUnsupported })
	equal(t, "a failed build", err, errors.ErrUnsupported)
}

func TestImportTakesTheNearestColourAndChecksTheSizeFirst(t *testing.T) {
	f := newFixture(t)
	f.put(`{"width":5,"height":1,"palette":["#FFFFFF","#000000","#e50000","0000EA","#02BE01"],"cooldown_ms":0}`)
	img := image.NewNRGBA(image.Rect(0, 0, 5, 1))
	for x, c := range []color.NRGBA{{0, 0, 0, 255}, {200, 30, 30, 255}, {10, 10, 200, 200}, {0, 0, 0, 100}, {0, 255, 0, 255}} {
		img.SetNRGBA(x, 0, c)
	}
	var file bytes.Buffer
	equal(t, "encode", png.Encode(&file, img), nil)
	f.admin.want(204, "PUT", "/c/image.png", file.String())

	bomb := bytes.Clone(file.Bytes())
	binary.BigEndian.PutUint32(bomb[16:], 100_000)
	binary.BigEndian.PutUint32(bomb[20:], 100_000)
	binary.BigEndian.PutUint32(bomb[29:], crc32.ChecksumIEEE(bomb[12:29]))
	for body, want := range map[string]string{string(bomb): "100000x100000", file.String()[:50]: "cut short", "BM": "format is BMP"} {
		if r := f.admin.want(400, "PUT", "/c/image.png", body); !strings.Contains(string(r.body), want) {
			t.Errorf("got %s, want %q", r.body, want)
		}
	}
	equal(t, "pixels", f.pixels(""), []byte{1, 2, 3, 0, 4})
	equal(t, "before", f.pixels("?at=0"), []byte{0, 0, 0, 0, 0})
}

func TestImportWarnsOfAProfileThatItCannotConvert(t *testing.T) {
	f := newFixture(t)
	f.put(shape(1, 1, 256, 0))
	var file bytes.Buffer
	equal(t, "encode", jpeg.Encode(&file, &image.Gray{Pix: []byte{128}, Stride: 1, Rect: image.Rect(0, 0, 1, 1)}, nil), nil)
	equal(t, "warning", f.admin.want(204, "PUT", "/c/image.png", file.String()).header.Get(warningHeader), "")
	equal(t, "pixels", f.pixels(""), []byte{128})
	profiled := "\xff\xd8\xff\xe2\x00\x11ICC_PROFILE\x00\x01\x01?" + file.String()[2:]
	if got := f.admin.want(204, "PUT", "/c/image.png", profiled).header.Get(warningHeader); !strings.Contains(got, "taken as sRGB") {
		t.Errorf("got the warning %q", got)
	}
}
