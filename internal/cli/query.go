package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/alecthomas/kong"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/internal/remote"
)

// The flags of a query have no variables, because a forgotten one would change every answer, or write.
type queryCmd struct {
	Text  rawText     `arg:"" help:"The query, such as 'day:* AND u7(age) >= 18', or - for standard input."`
	Limit *decimal    `env:"-" placeholder:"N" help:"Print the first N positions, one on each line, instead of the count."`
	Stats *fieldArray `env:"-" placeholder:"TYPE(KEY)" help:"Summarise the fields that the query selects, as in 'u16(spend)' or spend:u16."`
	Store keyName     `env:"-" placeholder:"KEY" help:"Also store the result in this key, in the place of its value."`
	Size  *decimal    `env:"-" placeholder:"BITS" help:"The number of bits that NOT spans. Default: those of the longest key, comparison or range."`
	JSON  bool        `env:"-" help:"Print the server's reply as it is."`
	clientFlags
}

// rawText is an argument that keeps bytes which are not UTF-8, where a string would replace them.
type rawText string

func (t *rawText) Decode(ctx *kong.DecodeContext) error {
	token, err := ctx.Scan.PopValue("text")
	*t = rawText(token.String())
	return err
}

// A decimal is an integer flag that does not take a leading zero for octal.
type decimal int64

func (d *decimal) Decode(ctx *kong.DecodeContext) error {
	token := ctx.Scan.Pop() // PopValue would take a negative number for a flag.
	n, err := strconv.ParseInt(token.String(), 10, 64)
	if err != nil {
		return fmt.Errorf("expected a whole number, but found %s", problem.Quote(token.String()))
	}
	*d = decimal(n)
	return nil
}

func (cmd *queryCmd) Validate() error {
	switch {
	case cmd.Limit != nil && *cmd.Limit < 1:
		return errors.New("--limit must be at least 1: leave it out for the count")
	case cmd.Size != nil && *cmd.Size < 0:
		return errors.New("--size must not be negative")
	case !utf8.ValidString(string(cmd.Store)) || cmd.Stats != nil && !utf8.ValidString(cmd.Stats.Key):
		return errors.New("the keys of --store and --stats must be UTF-8")
	}
	return nil
}

func (cmd *queryCmd) Run(ctx context.Context, c console) error {
	server, err := cmd.client()
	if err != nil {
		return err
	}
	defer server.Close()
	text, err := cmd.readText(ctx)
	if err != nil {
		return interrupted(ctx, err, "the query was not sent")
	}
	body, err := cmd.send(ctx, server, text)
	if err != nil {
		return cmd.explain(ctx, err, text)
	}
	var reply queryReply
	if json.Unmarshal(body, &reply) != nil || reply.Count == "" {
		return &remote.Error{Status: http.StatusOK}
	}
	reply.warn(c.err)
	if cmd.JSON {
		_, err = c.out.Write(body)
		return err
	}
	return cmd.print(c, &reply)
}

func (cmd *queryCmd) readText(ctx context.Context) (string, error) {
	text := string(cmd.Text)
	if text == "-" {
		input, err := readInput(ctx, admission.MaxBody)
		if err != nil {
			return "", err
		}
		text = strings.TrimRightFunc(decodeText(input), unicode.IsSpace)
	}
	if !utf8.ValidString(text) { // JSON would replace the bytes, and so name another key.
		return "", errors.New(`the query is not UTF-8: save it as UTF-8, or write a key's bytes within quotes, as in "\xff"`)
	}
	return text, nil
}

// readInput reads all of standard input, unless ctx ends first.
func readInput(ctx context.Context, limit int) ([]byte, error) {
	var input []byte
	done := make(chan error, 1)
	go func() {
		var err error
		input, err = io.ReadAll(io.LimitReader(os.Stdin, int64(limit)+1))
		done <- err
	}()
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case err := <-done:
		if err == nil && len(input) > limit {
			err = fmt.Errorf("standard input has more than %v, which is too long for a query", byteSize(limit))
		}
		return input, err
	}
}

// send runs the query once, and returns the body of its reply.
func (cmd *queryCmd) send(ctx context.Context, server *remote.Client, text string) ([]byte, error) {
	request, _ := json.Marshal(struct { // plain fields always encode
		Text  string      `json:"q"`
		Limit *decimal    `json:"limit,omitempty"`
		Stats *fieldArray `json:"stats,omitempty"`
		Store keyName     `json:"store,omitempty"`
		Size  *decimal    `json:"size,omitempty"`
	}{text, cmd.Limit, cmd.Stats, cmd.Store, cmd.Size})
	reply, err := server.Do(ctx, http.MethodPost, "/v1/query", bytes.NewReader(request), int64(len(request)))
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil {
		return nil, fmt.Errorf("the reply broke off: %w", err)
	}
	return body, nil
}

// explain adds to an error of send the place of a mistake in the text, or what became of the write.
func (cmd *queryCmd) explain(ctx context.Context, err error, text string) error {
	refusal, answered := errors.AsType[*remote.Error](err)
	failure, _ := errors.AsType[*net.OpError](err)
	switch unsent := failure != nil && failure.Op == "dial"; {
	case answered && refusal.Column > 0:
		return fmt.Errorf("%s\n%s", printable(refusal.Detail), pointAt(text, refusal.Column))
	case !answered && !unsent && cmd.Store != "":
		const outcome = "the result may or may not have been stored"
		return interrupted(ctx, fmt.Errorf("%w, so %s", err, outcome), outcome)
	}
	return interrupted(ctx, err, "the query has no answer")
}
