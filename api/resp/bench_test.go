package resp

import (
	"context"
	"io"
	"math/rand/v2"
	"net"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

// benchServer returns a function that connects to a new server, in memory.
func benchServer(b *testing.B) (dial func() net.Conn) {
	st, err := store.Open(store.Options{Dir: b.TempDir()})
	if err != nil {
		b.Fatal(err)
	}
	s := New(st, Options{})
	b.Cleanup(func() {
		s.Shutdown(context.Background())
		_ = st.Close()
	})
	return func() net.Conn {
		conn, socket := net.Pipe()
		b.Cleanup(func() { _ = conn.Close() })
		s.admit(socket)
		return conn
	}
}

// roundTrip sends a request, and fills replies.
func roundTrip(b *testing.B, conn net.Conn, request, replies []byte) {
	_, err := conn.Write(request)
	if err == nil {
		_, err = io.ReadFull(conn, replies)
	}
	if err != nil || replies[0] == '-' {
		b.Fatalf("%q, %v", replies, err)
	}
}

// Each operation is a pipeline of 64 reads.
func BenchmarkPipelinedReads(b *testing.B) {
	conn := benchServer(b)()
	request := []byte(strings.Repeat(array("GETBIT", "k", "7")+array("BITCOUNT", "k"), 32))
	replies := make([]byte, 64*len(":0\r\n"))
	b.ReportAllocs()
	for b.Loop() {
		roundTrip(b, conn, request, replies)
	}
}

// Each operation is a script that uses seven bits of a large Bloom filter, from one of about 50 clients.
func BenchmarkBloomScripts(b *testing.B) {
	const bits = 9_600_000
	for name, call := range map[string]string{"add": "'SETBIT', KEYS[1], ARGV[i], 1", "test": "'GETBIT', KEYS[1], ARGV[i]"} {
		b.Run(name, func(b *testing.B) {
			dial, script := benchServer(b), "for i = 1, #ARGV do redis.call("+call+") end return 1"
			roundTrip(b, dial(), []byte(array("SET", "f", string(testkit.Noise(1, bits/8)))), make([]byte, len("+OK\r\n")))
			b.ReportAllocs()
			b.SetParallelism(max(50/runtime.GOMAXPROCS(0), 1))
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				conn, replies := dial(), make([]byte, len(":1\r\n"))
				head := strings.Replace(array("EVAL", script, "1", "f"), "*4", "*11", 1)
				for request := []byte(head); pb.Next(); request = request[:len(head)] {
					for range 7 {
						request = append(strconv.AppendInt(append(request, "$7\r\n"...), 1e6+rand.Int64N(bits-1e6), 10), "\r\n"...)
					}
					roundTrip(b, conn, request, replies)
				}
			})
		})
	}
}
