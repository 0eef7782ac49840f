package resp

import (
	"context"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/store"
)

// Each operation is a pipeline of 64 reads, over a connection in memory.
func BenchmarkPipelinedReads(b *testing.B) {
	st, err := store.Open(store.Options{Dir: b.TempDir()})
	if err != nil {
		b.Fatal(err)
	}
	defer st.Close()
	s := New(st, Options{})
	defer s.Shutdown(context.Background())
	conn, socket := net.Pipe()
	defer conn.Close()
	s.admit(socket)
	request := []byte(strings.Repeat(array("GETBIT", "k", "7")+array("BITCOUNT", "k"), 32))
	replies := make([]byte, 64*len(":0\r\n"))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := conn.Write(request); err != nil {
			b.Fatal(err)
		}
		if _, err := io.ReadFull(conn, replies); err != nil {
			b.Fatal(err)
		}
	}
}
