package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
)

// server is the real binary on a data directory of its own.
type server struct {
	*testkit.Process
	url    string
	dir    string
	client *http.Client
}

// startServer builds this checkout and starts it.
func startServer(flags ...string) (*server, error) {
	binary, err := testkit.Build(false)
	if err != nil {
		return nil, err
	}
	return startBinary(binary, flags...)
}

func startBinary(binary string, flags ...string) (*server, error) {
	return startThrough(testkit.Spawn, binary, flags...)
}

func startThrough(spawn testkit.Spawner, binary string, flags ...string) (_ *server, err error) {
	s := &server{client: &http.Client{
		Timeout:   time.Minute,
		Transport: &http.Transport{MaxIdleConnsPerHost: 1024, DisableCompression: true},
	}}
	s.dir, err = os.MkdirTemp("", "bitfield-bench-")
	if err != nil {
		return nil, err
	}
	s.Process, s.url, err = spawn.Launch(binary, "127.0.0.1:0", s.dir, flags...)
	if err != nil {
		_ = os.RemoveAll(s.dir)
		return nil, err
	}
	return s, nil
}

func (s *server) close() {
	s.Kill()
	s.client.CloseIdleConnections()
	_ = os.RemoveAll(s.dir)
}

// call makes a request that must succeed. header holds names and values in turn.
func (s *server) call(ctx context.Context, method, path string, body []byte, header ...string) (testkit.Reply, error) {
	req, err := http.NewRequestWithContext(ctx, method, s.url+path, bytes.NewReader(body))
	if err != nil {
		return testkit.Reply{}, err
	}
	reply, err := testkit.Send(s.client, req, header...)
	if err == nil && reply.Status/100 != 2 {
		err = fmt.Errorf("%s %s: status %d: %s", method, path, reply.Status, reply.Body)
	}
	return reply, err
}

// peakMemory returns the server's highest private memory while work runs, or 0
// on a system that does not tell.
func (s *server) peakMemory(work func() error) (int64, error) { return peakOf(s.PrivateMemory, work) }

// peakOf returns the highest result of measure while work runs. It ignores the errors of measure.
func peakOf(measure func() (int64, error), work func() error) (peak int64, err error) {
	done := make(chan error)
	go func() { done <- work() }()
	for tick := time.Tick(100 * time.Millisecond); ; {
		now, _ := measure()
		peak = max(peak, now)
		select {
		case err := <-done:
			return peak, err
		case <-tick:
		}
	}
}

// upload streams a body to a PUT route.
func (s *server) upload(ctx context.Context, path string, body io.Reader) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodPut, s.url+path, body)
	if err != nil {
		return err
	}
	reply, err := testkit.Send(s.client, req)
	if err == nil && reply.Status/100 != 2 {
		err = fmt.Errorf("PUT %s: status %d: %s", path, reply.Status, reply.Body)
	}
	return err
}

// save waits for a checkpoint. The server must have its Redis port open.
func (s *server) save(ctx context.Context) error {
	client := redis.NewClient(&redis.Options{Addr: testkit.RESPAddr(s.Process), Protocol: 2, ReadTimeout: time.Minute})
	return errors.Join(client.Save(ctx).Err(), client.Close())
}

// written returns the bytes that the server has sent to the disk, or 0 on a system that does not tell.
func (s *server) written() int64 {
	counts, _ := os.ReadFile(fmt.Sprintf("/proc/%d/io", s.PID))
	n, _ := strconv.ParseInt(find(`\bwrite_bytes: (\d+)`, counts), 10, 64)
	return n
}
