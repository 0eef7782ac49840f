package main

import (
	"bytes"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
)

const allConnections = 50

//go:embed wrk.lua
var wrkScript []byte

// httpSide is an HTTP server, with the Redis port that shows its data.
type httpSide struct {
	url    string
	data   *redis.Client
	webdis bool
}

// request returns the path and body that add 1 to some u4 fields, or read them.
func (s httpSide) request(key string, fields []int, write bool) (path string, body []byte) {
	path, head, op, tail := "/v1/keys/"+key+"/bitfield", `{"ops":[`, `{"op":"get","type":"u4","offset":%d},`, "]}"
	switch {
	case s.webdis && write:
		path, head, op, tail = "/", "BITFIELD/"+key+"/", "INCRBY/u4/%d/1/", ""
	case s.webdis:
		path, head, op, tail = "/", "BITFIELD/"+key+"/", "GET/u4/%d/", ""
	case write:
		op = `{"op":"incrby","type":"u4","offset":%d,"value":1},`
	}
	body = []byte(head)
	for _, field := range fields {
		body = fmt.Appendf(body, op, 4*field)
	}
	return path, append(body[:len(body)-1], tail...)
}

// httpSides returns this server, and a new Webdis for each Redis.
func (r *testbed) httpSides(ctx context.Context, peers ...*redis.Client) ([]httpSide, error) {
	sides := []httpSide{{r.server.url, r.ours, false}}
	for _, peer := range peers {
		url, err := r.startWebdis(ctx, peer)
		if err != nil {
			return nil, err
		}
		sides = append(sides, httpSide{url, peer, true})
	}
	return sides, nil
}

func httpWritesTitle(ops int) string { return fmt.Sprintf("HTTP, %d `incrby u4` a request", ops) }

func (r *testbed) httpWrites(ctx context.Context, ops int, target float64) error {
	sides, err := r.httpSides(ctx, r.synced, r.volatile)
	if err != nil {
		return err
	}
	f, err := r.takeTurns(r.wrkTrial(ctx, sides[0], boardBytes/r.Shrink, ops, true), r.wrkTrial(ctx, sides[1], boardBytes/r.Shrink, ops, true), r.wrkTrial(ctx, sides[2], boardBytes/r.Shrink, ops, true))
	if err != nil {
		return err
	}
	work := httpWritesTitle(ops)
	r.row(work, "Webdis, Redis synced", "req/s", target, f[0], f[1])
	r.row(work, "Webdis, Redis without persistence", "req/s", 0, f[0], f[2])
	r.cpuRow(work, "Webdis, Redis synced", r.synced)
	return nil
}

func (r *testbed) httpReads(ctx context.Context) error {
	sides, err := r.httpSides(ctx, r.volatile)
	if err != nil {
		return err
	}
	f, err := r.takeTurns(r.wrkTrial(ctx, sides[0], boardBytes/r.Shrink, 1, false), r.wrkTrial(ctx, sides[1], boardBytes/r.Shrink, 1, false))
	if err == nil {
		const work = "HTTP, 1 `get u4` a request"
		r.row(work, "Webdis", "req/s", 0, f[0], f[1])
		r.cpuRow(work, "Webdis", r.volatile)
	}
	return err
}

// wrkTrial gives every side the same requests. Each turn has a new key, which
// the last turn's unanswered requests cannot touch.
func (r *testbed) wrkTrial(ctx context.Context, s httpSide, size, ops int, write bool) trial {
	first := testkit.Noise(0, size)
	random := rand.New(rand.NewPCG(1, 2))
	requests := make([][]int, max(1000, 100_000/ops/r.Shrink))
	for i := range requests {
		for range ops {
			requests[i] = append(requests[i], random.IntN(2*len(first)))
		}
	}
	return func() (float64, error) {
		key := fmt.Sprint("fields", counters.Add(1))
		if err := s.data.Set(ctx, key, first, 0).Err(); err != nil {
			return 0, err
		}
		path, body := s.request(key, []int{1}, false)
		reply, err := (&server{url: s.url, client: r.server.client}).call(ctx, http.MethodPost, path, body)
		if err != nil || !bytes.Contains(reply.Body, fmt.Appendf(nil, "[%d]", first[0]&15)) {
			return 0, errors.Join(fmt.Errorf("%s misread a field: %s", s.url, reply.Body), err)
		}
		var bodies []byte
		for _, fields := range requests {
			_, body := s.request(key, fields, write)
			bodies = append(append(bodies, body...), '\n')
		}
		var issued, answered int
		var rate float64
		err = r.meters[s.data].measure(func() (_ int, err error) {
			issued, answered, rate, err = r.wrk(ctx, s.url+path, bodies)
			return answered, err
		})
		if err != nil || !write {
			return rate, err
		}
		last, err := s.data.Get(ctx, key).Bytes()
		if err != nil {
			return 0, err
		}
		name := "Bitfield"
		if s.webdis { // On a busy machine it sometimes sends more answers than it has had requests.
			name, answered = "Webdis", answered-2*r.connections
		}
		if err := checkIncrements(first, last, requests, issued, answered); err != nil {
			return 0, fmt.Errorf("%s: %w", name, err)
		}
		return rate, nil
	}
}

func (r *testbed) wrk(ctx context.Context, url string, bodies []byte) (issued, answered int, rate float64, err error) {
	dir, err := os.MkdirTemp(r.dir, "wrk-")
	if err != nil {
		return 0, 0, 0, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	script, file := filepath.Join(dir, "wrk.lua"), filepath.Join(dir, "bodies")
	if err := errors.Join(os.WriteFile(script, wrkScript, 0o600), os.WriteFile(file, bodies, 0o600)); err != nil {
		return 0, 0, 0, err
	}
	text, err := exec.CommandContext(ctx, "wrk", "-t1", fmt.Sprint("-c", r.connections), fmt.Sprint("-d", math.Ceil(r.Duration.Seconds())), "-s", script, url, "--", file).CombinedOutput()
	var elapsed, failures int
	if err == nil {
		_, err = fmt.Sscan(find(`totals (.*)`, text), &issued, &answered, &elapsed, &failures)
	}
	if err != nil || failures > 0 || answered == 0 {
		return 0, 0, 0, errors.Join(fmt.Errorf("wrk failed: %s", text), err)
	}
	return issued, answered, float64(answered) / float64(elapsed) * 1e6, nil
}

// checkIncrements applies the issued requests to first, and compares the result with last.
// Only whole requests may be missing from last, and no more than went unanswered.
func checkIncrements(first, last []byte, requests [][]int, issued, answered int) error {
	if len(last) != len(first) {
		return fmt.Errorf("the key has %d bytes, not %d", len(last), len(first))
	}
	added := make([]byte, 2*len(first))
	for i := range issued {
		for _, field := range requests[i%len(requests)] {
			added[field]++
		}
	}
	missing, ops := 0, len(requests[0])
	for field, n := range added {
		shift := 4 - 4*(field%2)
		missing += int((first[field/2]>>shift + n - last[field/2]>>shift) & 15)
	}
	// The fields wrap at 16. In a small key one field may lack 16 increments or more, so
	// missing may be too low by a multiple of 16.
	for whole := 0; whole <= (issued-answered)*ops; whole += ops {
		if whole >= missing && (whole-missing)%16 == 0 {
			return nil
		}
	}
	return fmt.Errorf("%d increments are missing, with %d requests of %d unanswered", missing, issued-answered, ops)
}
