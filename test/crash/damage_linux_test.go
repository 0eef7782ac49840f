package crash_test

import (
	"bytes"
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

// A specimen is a data directory to damage copies of, and what it holds.
type specimen struct {
	dir    string
	values map[string][]byte
}

// newSpecimen stores small, sparse and dense keys. If killed is set, the last
// writes are in the log alone.
func newSpecimen(t *testing.T, killed bool) specimen {
	s := testkit.StartPlain(t)
	sp := specimen{s.Dir, map[string][]byte{}}
	put := func(key string, value []byte) {
		s.OK(http.MethodPut, "/v1/keys/"+key, string(value))
		sp.values[key] = value
	}
	for i := range int64(30) {
		put(fmt.Sprint("small", i), testkit.Noise(i, 200))
	}
	put("dense", testkit.Noise(1, 40_000))
	put("sparse", append(make([]byte, 100_000), 1))
	s.Stop()
	s.Restart()
	for i := range int64(8) {
		put(fmt.Sprint("small", 4*i), testkit.Noise(100+i, 300))
	}
	if killed {
		s.Kill()
	} else {
		s.Stop()
	}
	return sp
}

func (sp specimen) copy(t *testing.T) string {
	dir := testkit.DataDir(t)
	testkit.Must(t, os.CopyFS(dir, os.DirFS(sp.dir)))
	return dir
}

// examine serves a damaged directory, reads all of it, writes, and does so
// again. It reports whether the server met the damage, which it must then blame
// on culprit. Every reply that is not such an error must be right.
func (sp specimen) examine(t *testing.T, dir, culprit string) (met bool) {
	binary, err := testkit.Build(false)
	testkit.Must(t, err)
	for range 2 {
		// The cap stops a server that believes a damaged length.
		p := spawnServer(t, dir, "sh", "-c", `ulimit -d 524288 && exec "$@"`, "sh", binary)
		url, err := p.AwaitURL()
		if err != nil {
			proc.WantFailedStart(t, p, culprit, damageRemedy)
			return true
		}
		c := testkit.NewClient(t, url)
		refused := func(method, path, body string, right func([]byte) bool) bool {
			reply, err := c.Try(method, path, body)
			if err != nil || reply.Status == http.StatusInternalServerError {
				return true // a download that has begun can only be cut short
			}
			if reply.Status/100 != 2 || !right(reply.Body) {
				t.Errorf("%s %s: a wrong reply, with status %d: %.100q", method, path, reply.Status, reply.Body)
			}
			return false
		}
		failed := refused(http.MethodGet, "/v1/keys?prefix=s&limit=100", "", func(body []byte) bool {
			var page struct{ Keys []json.RawMessage }
			return json.Unmarshal(body, &page) == nil && len(page.Keys) == len(sp.values)-1
		})
		for key, want := range sp.values {
			failed = refused(http.MethodGet, "/v1/keys/"+key, "", func(got []byte) bool { return bytes.Equal(got, want) }) || failed
		}
		for _, key := range []string{"dense", "small7"} {
			failed = refused(http.MethodPut, "/v1/keys/"+key, string(sp.values[key]), func([]byte) bool { return true }) || failed
		}
		if p.Stop() != nil || failed {
			met = true
			proc.WantDiagnosis(t, p.Output(), culprit, damageRemedy)
		}
	}
	return met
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
			sp := newSpecimen(t, c.killed)
			if sp.examine(t, sp.copy(t), "") {
				t.Fatal("the server finds fault with a whole copy")
			}
			whole, err := os.ReadFile(c.file(t, sp.dir))
			testkit.Must(t, err)
			used := len(bytes.TrimRight(whole, "\x00"))
			try := func(name string, content []byte, blameAny bool) (met bool) {
				met = true // if -run leaves the case out
				t.Run(name, func(t *testing.T) {
					dir := sp.copy(t)
					path := c.file(t, dir)
					if content == nil {
						testkit.Must(t, os.Remove(path))
					} else {
						testkit.Must(t, os.WriteFile(path, content, 0o600))
					}
					if blameAny {
						path = dir
					}
					met = sp.examine(t, dir, path)
				})
				return met
			}

			for name, content := range map[string][]byte{
				"removed": nil, "emptied": {}, "zeroed": make([]byte, len(whole)), "noise": testkit.Noise(1, len(whole)),
				"cut to a byte": whole[:1], "cut to a tenth": whole[:used/10], "cut to a half": whole[:used/2],
			} {
				if !try(name, content, content == nil) {
					t.Errorf("%s: the server noticed nothing", name)
				}
			}

			random := seed.Rand(stream)
			var met int
			for i := range *flips {
				at := random.IntN(used)
				if i%2 == 0 { // in the headers at the start of a page
					at = min(at-at%boltPage+random.IntN(64), used-1)
				}
				for i%2 == 1 && whole[at] == 0 { // in data, and not in padding
					at = random.IntN(used)
				}
				flipped, bit := bytes.Clone(whole), random.IntN(8)
				flipped[at] ^= 1 << bit
				// bbolt falls back on its older meta page, and then it is the log that does not fit.
				inMeta := strings.HasPrefix(c.name, "database") && at < 2*boltPage
				if try(fmt.Sprintf("bit %d of byte %d", bit, at), flipped, inMeta) {
					met++
				}
			}
			t.Logf("seed %d: %d flips, %d reported, and the rest harmless", seed.Value(), *flips, met)
		})
	}
}
