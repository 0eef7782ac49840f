package powercut_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// A connection counts the bytes that it receives, by which the recorder finds the call that
// sent each reply.
type connection struct {
	net.Conn
	client   *wire.Conn
	received int64
	receipts []receipt
}

func dial(t *testing.T, addr string) *connection {
	// Binding first gives the connection a port that no other has, whatever its server.
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}
	conn, err := dialer.Dial("tcp", addr)
	testkit.Must(t, err)
	c := &connection{Conn: conn}
	c.client = wire.Wrap(c)
	return c
}

func (c *connection) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	c.received += int64(n)
	return n, err
}

// note records what the latest reply has shown.
func (c *connection) note(writer, requests int) {
	c.receipts = append(c.receipts, receipt{c.received, replied{writer, requests}})
}

func (c *connection) http(method, path string, body []byte) error {
	req, err := http.NewRequest(method, "http://"+c.RemoteAddr().String()+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	if err := c.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		return err
	}
	if err := req.Write(c); err != nil {
		return err
	}
	reply, err := http.ReadResponse(c.client.Reader, req)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	if err == nil && reply.StatusCode/100 != 2 {
		return fmt.Errorf("%s %s: status %d: %s", method, path, reply.StatusCode, text)
	}
	return err
}

// redis sends commands together, and returns the last reply.
func (c *connection) redis(commands ...[]string) (wire.Frame, error) {
	var text strings.Builder
	for _, command := range commands {
		text.WriteString(wire.Multibulk(command...))
	}
	replies, err := c.client.Exchange(text.String(), len(commands))
	if err != nil {
		return wire.Frame{}, err
	}
	last := replies[len(replies)-1]
	for _, reply := range slices.Concat(replies, last.Items) {
		if reply.Head[0] == '-' {
			return wire.Frame{}, fmt.Errorf("%s: %s", commands[0][0], reply.Head)
		}
	}
	return last, nil
}

// A client is one writer with its connections.
type client struct {
	*writer
	index       int
	http, redis *connection
	done        int // how many requests the server holds
}

// resume reads how far the writer had come. No crash may take back what a read has shown, so
// the reply counts as an acknowledgement.
func (c *client) resume(acked int) error {
	reply, err := c.redis.redis(append([]string{"MGET"}, c.keys...))
	if err != nil {
		return err
	}
	found := values{}
	for i, item := range reply.Items {
		if header, value, _ := strings.Cut(item.Head, "\r\n"); header != "$-1" {
			found[c.keys[i]] = []byte(strings.TrimSuffix(value, "\r\n"))
		}
	}
	c.done, err = c.stored(found, acked)
	c.redis.note(c.index, c.done)
	return err
}

func (c *client) write() (err error) {
	c.done++
	r, conn := c.request(c.done), c.redis
	if r.upload != nil {
		conn = c.http
		err = conn.http(http.MethodPut, "/v1/keys/"+r.uploadKey, r.upload)
	} else {
		_, err = conn.redis(r.commands...)
	}
	conn.note(c.index, c.done)
	return err
}

// runLoad has each large writer send the given number of requests, while the others write as
// fast as they can. It returns the receipts by the client's port.
func runLoad(t *testing.T, server *testkit.Process, writers []*writer, acked []int, rounds int) map[int64][]receipt {
	url, err := server.AwaitURL()
	testkit.Must(t, err)
	httpAddr := strings.TrimPrefix(url, "http://")
	backups := dial(t, httpAddr)
	defer backups.Close()
	var clients []*client
	for i, w := range writers {
		c := &client{writer: w, index: i, http: dial(t, httpAddr), redis: dial(t, testkit.RESPAddr(server))}
		defer c.http.Close()
		defer c.redis.Close()
		testkit.Must(t, c.resume(acked[i]))
		clients = append(clients, c)
	}

	// A backup starts with a checkpoint, so the load need not last until a timer brings one.
	var backingUp sync.Mutex
	backUp := func() error {
		backingUp.Lock()
		defer backingUp.Unlock()
		return backups.http(http.MethodGet, "/v1/backup", nil)
	}
	var large, small errgroup.Group
	var finished atomic.Bool
	for _, c := range clients {
		if c.large {
			large.Go(func() (err error) {
				for i := 0; i < rounds && err == nil; i++ {
					err = c.write()
					if err == nil && (c.done+c.index)%2 == 0 {
						err = backUp()
					}
				}
				return err
			})
			continue
		}
		small.Go(func() (err error) {
			const mostPerRound = 40
			for i := 0; i < mostPerRound*rounds && err == nil && (i == 0 || !finished.Load()); i++ {
				err = c.write()
			}
			return err
		})
	}
	err = large.Wait()
	finished.Store(true)
	testkit.Must(t, errors.Join(err, small.Wait()))

	receipts := map[int64][]receipt{}
	for _, c := range clients {
		for _, conn := range []*connection{c.http, c.redis} {
			receipts[int64(conn.LocalAddr().(*net.TCPAddr).Port)] = conn.receipts
		}
	}
	return receipts
}
