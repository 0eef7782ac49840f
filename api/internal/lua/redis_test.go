package lua

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/api/internal/reply"
	"github.com/bitfield/bitfield/internal/testkit"
)

// A redisConn speaks RESP3, in which every kind of reply keeps its type.
type redisConn struct {
	t *testing.T
	*bufio.ReadWriter
}

func dialRedis(t *testing.T) redisConn {
	conn, err := net.Dial("tcp", testkit.Redis(t))
	testkit.Must(t, err)
	t.Cleanup(func() { conn.Close() })
	c := redisConn{t, bufio.NewReadWriter(bufio.NewReader(conn), bufio.NewWriter(conn))}
	c.do(words("HELLO 3"))
	return c
}

func (c redisConn) do(args [][]byte) reply.Value {
	fmt.Fprintf(c, "*%d\r\n", len(args))
	for _, arg := range args {
		fmt.Fprintf(c, "$%d\r\n%s\r\n", len(arg), arg)
	}
	testkit.Must(c.t, c.Flush())
	return c.read()
}

func (c redisConn) read() reply.Value {
	line, err := c.ReadString('\n')
	testkit.Must(c.t, err)
	v, text := reply.Value{Kind: reply.Kind(strings.IndexByte(prefixes, line[0]))}, line[1:len(line)-2]
	n, _ := strconv.ParseInt(text, 10, 64)
	switch v.Kind {
	case reply.Int:
		v.Int = n
	case reply.Bool:
		v.Int = int64(strings.Count(text, "t"))
	case reply.Bulk, reply.Verbatim:
		data := make([]byte, n+2)
		_, err := io.ReadFull(c, data)
		testkit.Must(c.t, err)
		v.Text = string(data[:n])
	case reply.Array, reply.Set, reply.Map:
		if v.Kind == reply.Map {
			n *= 2
		}
		for range n {
			v.Items = append(v.Items, c.read())
		}
	default:
		v.Text = text
	}
	return v
}

// compare runs a script in Redis, and here with Redis as its host.
func (c redisConn) compare(source string) {
	c.t.Helper()
	want := show(c.do(append([][]byte{[]byte("EVAL"), []byte(source)}, words("2 k1 k2 10 abc 2.5")...)))
	got := eval(&testHost{call: func(args [][]byte) (reply.Value, error) { return c.do(args), nil }}, source)
	if got != want {
		c.t.Errorf("%s\n  got %.1500q\nRedis %.1500q", source, got, want)
	}
}

// corpus returns the scripts in testdata. Each has a line, on which ⏎ stands for a line break.
func corpus(t testing.TB) []string {
	files, err := filepath.Glob("testdata/*.txt")
	testkit.Must(t, err)
	var scripts []string
	for _, file := range files {
		text, err := os.ReadFile(file)
		testkit.Must(t, err)
		for line := range strings.Lines(string(text)) {
			scripts = append(scripts, strings.ReplaceAll(strings.TrimSuffix(line, "\n"), "⏎", "\n"))
		}
	}
	return scripts
}

func TestScriptsReplyAsInRedis(t *testing.T) {
	c := dialRedis(t)
	for _, source := range corpus(t) {
		c.compare(source)
	}
}
