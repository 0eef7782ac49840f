package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/bitfield/bitfield/internal/testkit"
)

// duckDB is a DuckDB in memory, within the Node.js program in the directory duckdb.
type duckDB struct {
	process *exec.Cmd
	input   io.WriteCloser
	output  *json.Decoder
}

func startDuckDB(ctx context.Context) (*duckDB, error) {
	root, err := testkit.Root()
	if err != nil {
		return nil, err
	}
	dir := filepath.Join(root, "test", "bench", "duckdb")
	if _, err := os.Stat(filepath.Join(dir, "node_modules")); err != nil {
		return nil, fmt.Errorf("DuckDB is not installed: run npm install --prefix %s", dir)
	}
	d := &duckDB{process: exec.CommandContext(ctx, "node", filepath.Join(dir, "peer.js"))}
	d.process.Stderr = os.Stderr
	d.input, err = d.process.StdinPipe()
	if err != nil {
		return nil, err
	}
	output, err := d.process.StdoutPipe()
	if err != nil {
		return nil, err
	}
	d.output = json.NewDecoder(bufio.NewReader(output))
	return d, d.process.Start()
}

func (d *duckDB) close() error { return errors.Join(d.input.Close(), d.process.Wait()) }

// query runs one line of SQL. The time is measured within DuckDB's process, so it leaves out the pipes.
func (d *duckDB) query(sql string) (rows [][]string, ms float64, err error) {
	var reply struct {
		Rows [][]string
		MS   float64
	}
	if _, err := fmt.Fprintln(d.input, sql); err != nil {
		return nil, 0, err
	}
	if err := d.output.Decode(&reply); err != nil {
		return nil, 0, fmt.Errorf("DuckDB did not answer %q: %w", sql, err)
	}
	return reply.Rows, reply.MS, nil
}
