package crash_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/proc"
	"github.com/bitfield/bitfield/test/internal/seed"
)

var flips = flag.Int("flips", 20, "how many bits the damage test flips in each file, one at a time")

const (
	boltPage     = 4096
	damageRemedy = "from a backup"
)

// A fixture is a data directory and the values in it. Tests damage copies of it.
type fixture struct {
	dir    string
	values map[string][]byte
}

// newFixture stores small, sparse and dense keys. If killed is set, the last writes are
// only in the write-ahead log.
func newFixture(t *testing.T, killed bool) fixture {
	s := testkit.StartPlain(t)
	fx := fixture{s.Dir, map[string][]byte{}}
	put := func(key string, value []byte) {
		s.OK(http.MethodPut, "/v1/keys/"+key, string(value))
		fx.values[key] = value
	}
	for i := range int64(30) {
		put(fmt.Sprint("small", i), numberedNoise(i, 200))
	}
	put("dense", numberedNoise(1, 40_000))
	put("sparse", append(make([]byte, 100_000), 1))
	s.Stop()
	s.Restart()
	for i := range int64(8) {
		put(fmt.Sprint("small", 4*i), numberedNoise(100+i, 300))
	}
	if killed {
		s.Kill()
	} else {
		s.Stop()
	}
	return fx
}

func (fx fixture) copy(t *testing.T) string {
	dir := testkit.DataDir(t)
	testkit.Must(t, os.CopyFS(dir, os.DirFS(fx.dir)))
	return dir
}

// exercise starts a server on a damaged directory, reads every key and writes two. It does
// all that twice, and reports whether the server noticed the damage. If so, the server's
// output must name damagedPath. Every reply that is not an error must be right.
func (fx fixture) exercise(t *testing.T, dir, damagedPath string) (noticed bool) {
	binary, err := testkit.Build(false)
	testkit.Must(t, err)
	for range 2 {
		// The memory limit stops a server that allocates according to a damaged length.
		p := spawnServer(t, dir, "sh", "-c", `ulimit -d 524288 && exec "$@"`, "sh", binary)
		url, err := p.AwaitURL()
		if err != nil {
			proc.WantFailedStart(t, p, damagedPath, damageRemedy)
			return true
		}
		c := testkit.NewClient(t, url)
		refused := func(method, path, body string, right func([]byte) bool) bool {
			reply, err := c.Try(method, path, body)
			if err != nil || reply.Status == http.StatusInternalServerError {
				// Once a download has begun, the server can report damage only by cutting it
				// short.
				return true
			}
			if reply.Status/100 != 2 || !right(reply.Body) {
				t.Errorf("%s %s: a wrong reply, with status %d: %.100q", method, path, reply.Status, reply.Body)
			}
			return false
		}
		failed := refused(http.MethodGet, "/v1/keys?prefix=s&limit=100", "", func(body []byte) bool {
			var page struct{ Keys []json.RawMessage }
			return json.Unmarshal(body, &page) == nil && len(page.Keys) == len(fx.values)-1
		})
		for key, want := range fx.values {
			failed = refused(http.MethodGet, "/v1/keys/"+key, "", func(got []byte) bool { return bytes.Equal(got, want) }) || failed
		}
		for _, key := range []string{"dense", "small7"} {
			failed = refused(http.MethodPut, "/v1/keys/"+key, string(fx.values[key]), func([]byte) bool { return true }) || failed
		}
		if p.Stop() != nil || failed {
			noticed = true
			proc.WantDiagnosis(t, p.Output(), damagedPath, damageRemedy)
		}
	}
	return noticed
}

func TestMissingNewestSegmentIsNamed(t *testing.T) {
	t.Parallel()
	s := testkit.Start(t)
	first := newestSegment(t, s.Dir)
	for i := int64(0); newestSegment(t, s.Dir) == first; i++ {
		s.OK(http.MethodPut, fmt.Sprint("/v1/keys/k", i), string(numberedNoise(i, 100_000)))
	}
	s.Kill()
	path := newestSegment(t, s.Dir)
	testkit.Must(t, os.Remove(path))
	proc.Run(t, 1, []string{"check", "--data-dir", s.Dir}, path, "missing", damageRemedy)
	proc.WantNoStart(t, s.Dir, nil, path, "missing", damageRemedy)
}

// bbolt trusts the lengths in its pages when it rewrites them. This flips a high bit of each
// page's count of overflow pages, and of the sizes of its first key and value.
func TestDamagedLengthInAPageIsNamedWithinTheMemoryLimit(t *testing.T) {
	t.Parallel()
	fx := newFixture(t, false)
	whole, err := os.ReadFile(databaseFile(t, fx.dir))
	testkit.Must(t, err)
	whole = whole[:len(bytes.TrimRight(whole, "\x00"))/boltPage*boltPage+2*boltPage]
	var noticed int
	for page := 2; page < len(whole)/boltPage; page++ {
		if binary.NativeEndian.Uint64(whole[page*boltPage:]) != uint64(page) {
			continue // No header is here.
		}
		for _, offset := range []int{15, 27, 31} {
			t.Run(fmt.Sprintf("byte %d of page %d", offset, page), func(t *testing.T) {
				dir, flipped := fx.copy(t), bytes.Clone(whole)
				flipped[page*boltPage+offset] ^= 1 << 6
				path := databaseFile(t, dir)
				testkit.Must(t, os.WriteFile(path, flipped, 0o600))
				if fx.exercise(t, dir, path) {
					noticed++
				}
			})
		}
	}
	if noticed == 0 {
		t.Error("no flip hit a page that is in use")
	}
}

// For a long run: go test ./test/crash -run Damaged -v -flips 1000 -seed 2
func TestDamagedFileIsNamedAndNeverServed(t *testing.T) {
	t.Parallel()
	for stream, c := range []struct {
		name   string
		killed bool
		file   func(*testing.T, string) string
	}{
		{"database after a stop", false, databaseFile},
		{"database after a kill", true, databaseFile},
		{"log after a stop", false, newestSegment},
		{"log after a kill", true, newestSegment},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			fx := newFixture(t, c.killed)
			if fx.exercise(t, fx.copy(t), "") {
				t.Fatal("the server finds fault with a whole copy")
			}
			whole, err := os.ReadFile(c.file(t, fx.dir))
			testkit.Must(t, err)
			used := len(bytes.TrimRight(whole, "\x00"))
			try := func(name string, content []byte, mayNameAnyFile bool) (noticed bool) {
				// A case that -run leaves out must not count as unnoticed damage.
				noticed = true
				t.Run(name, func(t *testing.T) {
					dir := fx.copy(t)
					path := c.file(t, dir)
					if content == nil {
						testkit.Must(t, os.Remove(path))
					} else {
						testkit.Must(t, os.WriteFile(path, content, 0o600))
					}
					if mayNameAnyFile {
						path = dir
					}
					noticed = fx.exercise(t, dir, path)
				})
				return noticed
			}

			for name, content := range map[string][]byte{
				"removed": nil, "emptied": {}, "zeroed": make([]byte, len(whole)), "noise": numberedNoise(1, len(whole)),
				"cut to a byte": whole[:1], "cut to a tenth": whole[:used/10], "cut to a half": whole[:used/2],
			} {
				if !try(name, content, false) {
					t.Errorf("%s: the server noticed nothing", name)
				}
			}

			// Which bits a seed picks also depends on where the file has zeros.
			random := seed.Rand(stream)
			var noticed int
			for i := range *flips {
				at := random.IntN(used)
				// Even flips are in the headers at the start of a page.
				if i%2 == 0 {
					at = min(at-at%boltPage+random.IntN(64), used-1)
				}
				// Odd flips are in data, not in padding.
				for i%2 == 1 && whole[at] == 0 {
					at = random.IntN(used)
				}
				flipped, bit := bytes.Clone(whole), random.IntN(8)
				flipped[at] ^= 1 << bit
				// If a meta page is damaged, bbolt falls back on the older one. The log then does
				// not match the database, so the error may name either file.
				inMeta := strings.HasPrefix(c.name, "database") && at < 2*boltPage
				if try(fmt.Sprintf("bit %d of byte %d", bit, at), flipped, inMeta) {
					noticed++
				}
			}
			t.Logf("seed %d: %d flips, %d reported, and the rest harmless", seed.Value(), *flips, noticed)
		})
	}
}
