package powercut_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/seed"
)

// withFile returns a state whose root durably holds one file.
func withFile(name string, data []byte) state {
	s := newState()
	created{}.apply(&s)
	changed{0, []change{relink{node: 1, to: name}}}.apply(&s)
	changed{1, s.disk[1].cached.writing(0, data)}.apply(&s)
	for _, n := range s.disk {
		n.save(n.changes())
	}
	return s
}

// The recording of each command is compared with the real files that it leaves.
func TestModelFollowsFilesThatGrowShrinkAndGetHoles(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	file, reserve := filepath.Join(m.root, "file"), filepath.Join(m.root, "reserve")
	s := withFile("file", testkit.Noise(1, 20_000))
	for _, command := range [][]string{
		{"fallocate", "--length", "100000", reserve},
		{"truncate", "--size", "300", reserve},
		{"rm", reserve},
		{"fallocate", "--punch-hole", "--offset", "4000", "--length", "9000", file},
		{"truncate", "--size", "700", file},
		{"truncate", "--size", "7000", file},
	} {
		testkit.Need(t, command[0])
		r := m.finish(command[0], s, m.start(s, command...), nil)
		s = r.stateAt(len(r.events))
	}
}

func TestUnknownCallOnADataFileIsAnError(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	file, s := filepath.Join(m.root, "file"), withFile("file", []byte("data"))
	for _, command := range [][]string{
		{"ln", file, file + "2"},
		{"fallocate", "--keep-size", "--length", "100", file},
		{"dd", "if=/dev/null", "of=" + file},
	} {
		testkit.Need(t, command[0])
		if _, err := toEvents(m.root, s, m.start(s, command...).calls(t), nil); !errors.Is(err, errNotModelled) {
			t.Errorf("%q gave %v", command, err)
		}
	}
}

func TestCutDropsReordersAndTearsOnlyUnsyncedWrites(t *testing.T) {
	sectors := func(letters string) (data []byte) {
		for _, letter := range []byte(letters) {
			data = append(data, bytes.Repeat([]byte{letter}, sectorSize)...)
		}
		return data
	}
	s := withFile("file", sectors("aaa"))
	changed{1, s.disk[1].cached.writing(sectorSize, sectors("bb"))}.apply(&s)
	changed{1, s.disk[1].cached.writing(3*sectorSize, sectors("c"))}.apply(&s)

	root, random, seen := filepath.Join(t.TempDir(), "root"), seed.Rand(0), map[string]bool{}
	for range 1000 {
		testkit.Must(t, s.cutPower(randomLoss(random)).disk.writeTo(root))
		data, err := os.ReadFile(filepath.Join(root, "file"))
		testkit.Must(t, err)
		var letters []byte
		for at := 0; at < len(data); at += sectorSize {
			letters = append(letters, max(data[at], '0'))
		}
		seen[string(letters)] = true
	}
	want := map[string]bool{}
	for _, overwritten := range []string{"aaa", "aab", "aba", "abb"} {
		for _, appended := range []string{"", "0", "c"} {
			want[overwritten+appended] = true
		}
	}
	check.Equal(t, seen, want)
}
