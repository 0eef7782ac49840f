package bitfield

import (
	"context"
	"net/http"
	"time"
	"unicode/utf8"
)

// QueryOptions says what a query does besides counting. The zero value only counts.
type QueryOptions struct {
	// Limit lists up to this many positions of the result, from Start on.
	Limit int
	Start int64
	// StatsKey and StatsType name an array of fields. The query summarises those whose index
	// is in the result.
	StatsKey, StatsType string
	// Store is a key whose value the result replaces. TTL gives that key an expiry.
	Store string
	TTL   time.Duration
	// Size is how many bits NOT covers. The default is the length of the longest operand.
	Size int64
}

// QueryResult is the answer to a query.
type QueryResult struct {
	// Count is the number of set bits in the whole result.
	Count int64
	// Positions has those that Limit asked for. If there are more, Next is the Start of the next
	// page, and otherwise it is 0.
	Positions []int64
	Next      int64
	// Stats is the summary that StatsKey asked for.
	Stats Stats
	// Missing has the named keys that do not exist, and MissingPrefixes the prefixes that no key
	// has. They count as empty, so look here for a misspelt name.
	Missing, MissingPrefixes []string
}

// Query evaluates an expression such as `day:* AND u7(age) >= 18` over one moment of all its
// keys. For a mistake in the text, the error has the code "invalid_query" and a Column.
func (c *Client) Query(ctx context.Context, q string, opts QueryOptions) (QueryResult, error) {
	// encoding/json would replace the invalid bytes, and so name another key.
	if !utf8.ValidString(q) || !utf8.ValidString(opts.StatsKey) || !utf8.ValidString(opts.Store) {
		return QueryResult{}, refusal("invalid_key", `a query must be valid UTF-8: in its text, write other bytes within quotes, as in "\xff"`)
	}
	if (opts.StatsKey == "") != (opts.StatsType == "") {
		return QueryResult{}, refusal("missing_field", "StatsKey and StatsType go together")
	}
	type array struct {
		Key  string `json:"key"`
		Type string `json:"type"`
	}
	body := struct {
		Q     string `json:"q"`
		Limit int    `json:"limit,omitzero"`
		Start int64  `json:"start,omitzero"`
		Stats array  `json:"stats,omitzero"`
		Store string `json:"store,omitzero"`
		TTL   int64  `json:"ttl_ms,omitzero"`
		Size  int64  `json:"size,omitzero"`
	}{q, opts.Limit, opts.Start, array{opts.StatsKey, opts.StatsType}, opts.Store, milliseconds(opts.TTL), opts.Size}
	var reply struct {
		Count, Next     int64
		Positions       []int64
		Stats           wireStats
		Missing         []string
		MissingPrefixes []string `json:"missing_prefixes"`
	}
	err := c.call(ctx, request{method: http.MethodPost, path: "/query", json: body, writes: opts.Store != "", reply: into(&reply)})
	return QueryResult{reply.Count, reply.Positions, reply.Next, reply.Stats.stats(), reply.Missing, reply.MissingPrefixes}, err
}
