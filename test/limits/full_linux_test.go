package limits_test

import (
	"bufio"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/wire"
)

const smallDisk = 200 << 20

func startOnSmallDisk(t *testing.T, flags ...string) (s *testkit.Server, disk string) {
	disk = testkit.SmallDisk(t, smallDisk)
	return testkit.StartCapped(t, filepath.Join(disk, "data"), dataCap, overloadPeak, flags...), disk
}

func freeSpace(t *testing.T, disk string) int64 {
	var fs syscall.Statfs_t
	testkit.Must(t, syscall.Statfs(disk, &fs))
	return int64(fs.Bavail) * fs.Bsize
}

// startUpload sends size bytes of a longer upload, and stops early if the server replies.
func startUpload(t *testing.T, s *testkit.Server, size int64) net.Conn {
	conn := wire.Dial(t, strings.TrimPrefix(s.URL, "http://"))
	_, err := fmt.Fprintf(conn, "PUT /v1/keys/big HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n", 400<<20)
	testkit.Must(t, err)
	_, _ = io.CopyN(conn, rand.NewChaCha8([32]byte{}), size)
	return conn
}

func TestAnUploadThatEndsEarlyGivesItsSpaceBack(t *testing.T) {
	for name, end := range map[string]func(t *testing.T, s *testkit.Server){
		"refused": func(t *testing.T, s *testkit.Server) {
			reply, err := http.ReadResponse(bufio.NewReader(startUpload(t, s, 400<<20)), nil)
			testkit.Must(t, err)
			defer reply.Body.Close()
			check.Equal(t, reply.StatusCode, http.StatusInsufficientStorage)
		},
		"abandoned": func(t *testing.T, s *testkit.Server) { testkit.Must(t, startUpload(t, s, 80<<20).Close()) },
		"killed": func(t *testing.T, s *testkit.Server) {
			startUpload(t, s, 80<<20)
			s.Restart()
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, disk := startOnSmallDisk(t)
			smallWrite(s)
			end(t, s)
			eventually(t, "the space to come back", func() bool { return freeSpace(t, disk) > smallDisk-30<<20 })
			s.OK(http.MethodGet, "/readyz", "")
			mustUpload(t, s, "fits", 100<<20)
			s.Restart()
			check.Equal(t, wire.Reply(t, s, "GET", "small")+wire.Reply(t, s, "DBSIZE"), "$1\r\n\x01\r\n:2\r\n")
		})
	}
}

func TestDeletingKeysIsAWayOutOfADiskThatSomethingElseHasFilled(t *testing.T) {
	for name, remove := range map[string][]string{"after a kill": {"DEL", "large"}, "after a stop": {"FLUSHALL"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, disk := startOnSmallDisk(t)
			mustUpload(t, s, "large", 60<<20)
			check.Equal(t, wire.Reply(t, s, "SAVE"), "+OK\r\n")
			mustUpload(t, s, "unsaved", 20<<20)
			if name == "after a stop" {
				s.Stop()
			}
			s.Kill()
			if err := os.WriteFile(filepath.Join(disk, "other"), make([]byte, smallDisk), 0o600); !errors.Is(err, syscall.ENOSPC) {
				t.Fatalf("filling the disk gave %v", err)
			}
			s.Restart()
			check.Equal(t, wire.Reply(t, s, "STRLEN", "unsaved"), fmt.Sprintf(":%d\r\n", 20<<20))
			check.Contains(t, send(t, wire.Dial(t, s.RESPAddr), transaction(numbered(2, "BITOP NOT copy# large")...)...), "-MISCONF ", "full")
			if reply := wire.Reply(t, s, remove...); reply[0] == '-' {
				t.Fatal(reply)
			}
			eventually(t, "the space to come back", func() bool { return freeSpace(t, disk) > 45<<20 })
			mustUpload(t, s, "fits", 20<<20)
			s.Stop()
			check.Contains(t, testkit.RunProgram(t, "", testkit.Binary(t), "check", "--data-dir", s.Dir), "sound")
		})
	}
}

func TestResultsThatDoNotFitOnTheDiskAreRefusedBeforeTheLog(t *testing.T) {
	s, _ := startOnSmallDisk(t, "--cache-size", "16MiB")
	mustUpload(t, s, "d", 16<<20)
	c := wire.Dial(t, s.RESPAddr)
	check.Contains(t, send(t, c, transaction(numbered(40, "BITOP NOT c# d")...)...), "-MISCONF ", "full")
	// These fit only once the server has released the space that it set aside for them.
	check.Equal(t, send(t, c, transaction(numbered(8, "BITOP NOT c# d")...)...), "*8\r\n"+strings.Repeat(":16777216\r\n", 8))
	s.Restart()
	check.Equal(t, string(s.OK(http.MethodPost, "/v1/query", `{"expr":{"op":"xor","args":[{"key":"d"},{"key":"c7"}]}}`).Body), `{"count":134217728}`+"\n")
}

// fillWithLongKeys stores keys of 1,000 bytes until one is refused, and returns their names.
func fillWithLongKeys(t *testing.T, c *wire.Conn, options ...string) (names []string) {
	for refused := false; !refused; {
		var sets [][]string
		for range 500 {
			names = append(names, hex.EncodeToString(testkit.Noise(int64(len(names)), 500)))
			sets = append(sets, append([]string{"SET", names[len(names)-1], "v"}, options...))
		}
		refused = strings.HasPrefix(send(t, c, sets...), "-MISCONF ")
	}
	return names
}

func TestLongKeysWithExpiriesStayWithinTheQuota(t *testing.T) {
	t.Parallel()
	s := startCapped(t, overloadPeak, "--max-disk", "32MiB", "--cache-size", "256MiB")
	fillWithLongKeys(t, wire.Dial(t, s.RESPAddr), "EX", "9999")
	check.Equal(t, wire.Reply(t, s, "SAVE"), "+OK\r\n")
	if used := metric(t, s, "disk_used_bytes"); used > 32<<20 || used < 28<<20 {
		t.Errorf("%d KiB are used", used>>10)
	}
}

func TestADiskFullOfLongKeysCanBeEmptiedAfterExpiriesAndAKill(t *testing.T) {
	t.Parallel()
	disk := testkit.SmallDisk(t, 48<<20)
	s := testkit.StartCapped(t, filepath.Join(disk, "data"), dataCap, overloadPeak)
	c := wire.Dial(t, s.RESPAddr)
	names := fillWithLongKeys(t, c)
	for some := range slices.Chunk(names, 500) { // Each expiry takes room too, so these may be refused.
		var expires [][]string
		for _, name := range some {
			expires = append(expires, []string{"EXPIRE", name, "9999"})
		}
		send(t, c, expires...)
	}
	s.Restart()
	for some := range slices.Chunk(names[:len(names)/2], 100) {
		check.Equal(t, wire.Reply(t, s, append([]string{"DEL"}, some...)...), fmt.Sprintf(":%d\r\n", len(some)))
	}
	check.Equal(t, wire.Reply(t, s, "FLUSHALL"), "+OK\r\n")
	eventually(t, "the space to come back", func() bool { return metric(t, s, "disk_used_bytes") < 1<<20 })
	mustUpload(t, s, "fits", 8<<20)
}

// Deleting a canvas's key adds as much history as it frees.
func TestDeletingACanvasIsAWayOutWhereItsHistoryWouldNotFit(t *testing.T) {
	t.Parallel()
	disk := testkit.SmallDisk(t, 96<<20)
	s := testkit.StartCapped(t, filepath.Join(disk, "data"), dataCap, overloadPeak)
	var palette []string
	for i := range 256 {
		palette = append(palette, fmt.Sprintf(`"#%06x"`, i))
	}
	s.OK(http.MethodPut, "/v1/canvases/big", `{"width":4096,"height":4096,"cooldown_ms":0,"palette":[`+strings.Join(palette, ",")+`]}`)
	mustUpload(t, s, "canvas:big", 16<<20)
	for i := 0; upload(t, s, fmt.Sprint(i), 400<<10).Status != http.StatusInsufficientStorage; i++ {
	}
	check.Contains(t, wire.Reply(t, s, "DEL", "canvas:big"), "-MISCONF ", "history")
	s.OK(http.MethodDelete, "/v1/canvases/big", "")
	eventually(t, "a write to fit", func() bool { return upload(t, s, "fits", 400<<10).Status != http.StatusInsufficientStorage })
	s.Stop()
}
