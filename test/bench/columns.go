package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/bitfield/bitfield/api/client"
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/testkit"
)

type columnsCmd struct {
	Rows     int           `default:"50000000" help:"Rows of the table."`
	Rounds   int           `default:"9" help:"Turns that each side takes at a query."`
	Duration time.Duration `default:"2s" help:"Length of a turn."`
}

// columns are the keys, and DuckDB's columns. DuckDB has no type that is narrower than a byte.
var columns = []struct {
	name    string
	width   int
	sqlType string
}{{"age", 8, "UTINYINT"}, {"tier", 4, "UTINYINT"}, {"spend", 16, "USMALLINT"}, {"score", 7, "UTINYINT"}}

// A columnQuery is one question to both sides. rows puts our reply in the form of DuckDB's.
type columnQuery struct {
	name, request, sql string
	rows               func(client.QueryReply) [][]string
}

var columnQueries = []columnQuery{
	{"Count under two comparisons", `{"q":"u8(age) >= 18 AND u4(tier) < 8"}`,
		"SELECT count(*) FROM users WHERE age >= 18 AND tier < 8", countRows},
	{"The same, with sum, min and max", `{"q":"u8(age) >= 18 AND u4(tier) < 8","stats":{"key":"spend","type":"u16"}}`,
		"SELECT count(*), sum(spend), min(spend), max(spend) FROM users WHERE age >= 18 AND tier < 8", statsRows},
	{"Count by group, under one comparison", `{"q":"u8(age) >= 18","stats":{"key":"tier","type":"u4"}}`,
		"SELECT tier, count(*) FROM users WHERE age >= 18 GROUP BY tier ORDER BY tier", groupRows},
	{"Count by group, of all rows", `{"q":"u4(tier) >= 0","stats":{"key":"tier","type":"u4"}}`,
		"SELECT tier, count(*) FROM users GROUP BY tier ORDER BY tier", groupRows},
	{"Count by 256 groups, of all rows", `{"q":"u8(age) >= 0","stats":{"key":"age","type":"u8"}}`,
		"SELECT age, count(*) FROM users GROUP BY age ORDER BY age", groupRows},
	{"Sum, min and max of few rows", `{"q":"u8(age) = 18 AND u4(tier) = 3","stats":{"key":"spend","type":"u16"}}`,
		"SELECT count(*), sum(spend), min(spend), max(spend) FROM users WHERE age = 18 AND tier = 3", statsRows},
	{"Count under a comparison of u7", `{"q":"u7(score) >= 18"}`,
		"SELECT count(*) FROM users WHERE score >= 18", countRows},
}

func countRows(r client.QueryReply) [][]string { return [][]string{{fmt.Sprint(r.Count)}} }

func statsRows(r client.QueryReply) [][]string {
	return [][]string{{fmt.Sprint(r.Stats.Count), r.Stats.Sum, fmt.Sprint(r.Stats.Min), fmt.Sprint(r.Stats.Max)}}
}

func groupRows(r client.QueryReply) (rows [][]string) {
	for value, count := range r.Stats.Histogram {
		if count > 0 {
			rows = append(rows, []string{fmt.Sprint(value), fmt.Sprint(count)})
		}
	}
	return rows
}

func (c *columnsCmd) Run(ctx context.Context, out io.Writer) (err error) {
	if c.Rounds < 1 || c.Rows < 1<<16 || c.Rows%8 != 0 {
		return errors.New("--rounds must be positive, and --rows a multiple of 8 from 65536 up")
	}
	peer, err := startDuckDB(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, peer.close()) }()
	s, err := startServer("--resp-addr", "127.0.0.1:0", "--cache-size", "1GiB")
	if err != nil {
		return err
	}
	defer s.close()
	if err := c.load(ctx, s, peer); err != nil {
		return err
	}
	about, _, err := peer.query("SELECT version(), current_setting('threads')")
	if err != nil {
		return err
	}
	_, _ = fmt.Fprintf(out, "%s. DuckDB %s with %s threads.\nMedians of %d rounds over %s rows. Above 1×, Bitfield is ahead.\n\n",
		machine(), about[0][0], about[0][1], c.Rounds, figure(float64(c.Rows)))
	_, _ = fmt.Fprintln(out, "| Query | Ratio | Bitfield | DuckDB |\n|---|---|---|---|")
	for _, q := range columnQueries {
		f, err := c.compare(ctx, s, peer, q)
		if err != nil {
			return fmt.Errorf("%s: %w", q.name, err)
		}
		_, _ = fmt.Fprintf(out, "| %s | %s |\n", q.name, comparison(millis, f[0], f[1]))
	}
	return nil
}

// load gives both sides the same uniformly random rows.
func (c *columnsCmd) load(ctx context.Context, s *server, peer *duckDB) error {
	values, types, declared := make([][]byte, len(columns)), make([]engine.Type, len(columns)), make([]string, len(columns))
	for i, column := range columns {
		values[i] = testkit.Noise(int64(i+1), c.Rows/8*column.width)
		types[i], _ = engine.NewType(false, column.width) // Every width is valid.
		declared[i] = column.name + " " + column.sqlType
		if err := s.upload(ctx, "/v1/keys/"+column.name, bytes.NewReader(values[i])); err != nil {
			return err
		}
	}
	file, err := os.CreateTemp("", "bitfield-bench-*.csv")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	csv := bufio.NewWriter(file)
	for row := range c.Rows {
		line := csv.AvailableBuffer()
		for i, t := range types {
			line = append(strconv.AppendInt(line, t.Get(values[i], uint64(row*t.Bits())), 10), ',')
		}
		line[len(line)-1] = '\n'
		_, _ = csv.Write(line) // Flush reports any error.
	}
	if err := errors.Join(csv.Flush(), file.Close()); err != nil {
		return err
	}
	_, _, err = peer.query(fmt.Sprintf("CREATE TABLE users (%s); COPY users FROM '%s' (HEADER false)",
		strings.Join(declared, ", "), strings.ReplaceAll(file.Name(), "'", "''")))
	return errors.Join(err, s.save(ctx))
}

// compare times a query on both sides in turns. Every answer must be the first one that DuckDB gave.
func (c *columnsCmd) compare(ctx context.Context, s *server, peer *duckDB, q columnQuery) ([]series, error) {
	want, _, err := peer.query(q.sql)
	if err != nil {
		return nil, err
	}
	check := func(got [][]string, err error) error {
		if err == nil && !reflect.DeepEqual(got, want) {
			err = fmt.Errorf("the answer is %v, and DuckDB's first was %v", got, want)
		}
		return err
	}
	turns := &peersCmd{Rounds: c.Rounds, Duration: c.Duration}
	ours := turns.timed(nil, func() error {
		var answer client.QueryReply
		reply, err := s.call(ctx, http.MethodPost, "/v1/query", []byte(q.request))
		if err != nil {
			return err
		}
		if err := json.Unmarshal(reply.Body, &answer); err != nil {
			return err
		}
		return check(q.rows(answer), nil)
	}, nil)
	theirs := func() (float64, error) {
		var times series
		_, err := turns.timed(nil, func() error {
			rows, ms, err := peer.query(q.sql)
			times = append(times, ms)
			return check(rows, err)
		}, nil)()
		return times.median(), err
	}
	return turns.takeTurns(ours, theirs)
}
