package bitfield

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"math"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// ToEnd, as the end of a range or as a count, means that there is no bound.
const ToEnd int64 = math.MaxInt64

// pageSize is how many keys or positions an iterator fetches at a time.
const pageSize = "10000"

// Options configures a [Client]. The zero value is ready to use.
type Options struct {
	// Token is the server's full token or its read token.
	Token string
	// Database is the number of the database, from 0 to 15.
	Database int
	// Tries is how often a call is sent before it fails. The default, 8, waits for about
	// eight seconds in all. 1 turns retries off.
	Tries int
	// Timeout bounds each try. The default is one minute. A call's context bounds the whole call.
	Timeout time.Duration
	// HTTPClient sends the requests, for example with your own TLS settings. Redirects are
	// never followed.
	HTTPClient *http.Client
}

// Client calls one database of one server. It is safe for concurrent use, and needs no closing.
type Client struct {
	base    string // ends in /v1
	token   string
	tries   int
	timeout time.Duration
	http    http.Client

	// Tests replace these.
	now     func() time.Time
	silence time.Duration
}

// sharedTransport keeps more idle connections than http.DefaultTransport, which has two. Its
// pings keep the retries of a call off an HTTP/2 connection that has died.
var sharedTransport = &http.Transport{
	Proxy:               http.ProxyFromEnvironment,
	MaxIdleConnsPerHost: 128,
	IdleConnTimeout:     30 * time.Second,
	TLSHandshakeTimeout: 10 * time.Second,
	HTTP2:               &http.HTTP2Config{SendPingTimeout: 15 * time.Second},
}

var databaseSuffix = regexp.MustCompile(`/db/\d+$`)

// New returns a client of the server at a URL such as "http://localhost:8080". The URL may have
// a path, for a server behind a proxy. New makes no request.
func New(serverURL string, opts Options) (*Client, error) {
	base := strings.TrimRight(serverURL, "/")
	u, err := url.Parse(base)
	// No error repeats the URL or the token, since either may hold a secret.
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || strings.ContainsAny(base, "?#"):
		return nil, errors.New("bitfield: the URL must be the server's HTTP address, such as http://localhost:8080")
	case u.User != nil:
		return nil, errors.New("bitfield: the URL takes no user or password: set Options.Token")
	case strings.ContainsFunc(opts.Token, func(c rune) bool { return c <= ' ' || c > '~' }):
		return nil, errors.New("bitfield: Options.Token takes printable ASCII without spaces or line breaks")
	case opts.Database < 0 || opts.Tries < 0 || opts.Timeout < 0:
		return nil, errors.New("bitfield: Options.Database, Tries and Timeout must not be negative")
	case opts.Database != 0 && databaseSuffix.MatchString(u.Path):
		return nil, errors.New("bitfield: name the database in the URL or in Options.Database, not in both")
	}
	base = u.String()
	if opts.Database != 0 {
		base += "/db/" + strconv.Itoa(opts.Database)
	}
	c := &Client{
		base:    base + "/v1",
		token:   opts.Token,
		tries:   cmp.Or(opts.Tries, 8),
		timeout: cmp.Or(opts.Timeout, time.Minute),
		http:    *cmp.Or(opts.HTTPClient, &http.Client{Transport: sharedTransport}),
		now:     time.Now,
		silence: longestSilence,
	}
	// A redirect could turn a write into a GET that seems to succeed.
	c.http.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return c, nil
}

// Keys lists the names of the keys that start with prefix, in byte order. It fetches a page at a
// time, so writes may fall between the pages. An error ends the list.
func (c *Client) Keys(ctx context.Context, prefix string) iter.Seq2[string, error] {
	return paginate("", func(cursor string) ([]string, string, error) {
		var page struct {
			Keys    []string
			Escaped []string `json:"keys_escaped"`
			Next    string
		}
		query := url.Values{"prefix": {prefix}, "cursor": {cursor}, "limit": {pageSize}}
		if err := c.call(ctx, request{method: http.MethodGet, path: "/keys", query: query, reply: into(&page)}); err != nil {
			return nil, "", err
		}
		if page.Escaped == nil {
			return page.Keys, page.Next, nil
		}
		names := make([]string, len(page.Escaped))
		for i, escaped := range page.Escaped {
			name, err := url.PathUnescape(escaped)
			if err != nil {
				return nil, "", foreignReply(http.StatusOK)
			}
			names[i] = name
		}
		return names, page.Next, nil
	})
}

// paginate yields the items of each page. The last page has the zero cursor as its next.
func paginate[T any, C comparable](first C, fetch func(C) (items []T, next C, err error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var none T
		var last C
		for cursor := first; ; {
			items, next, err := fetch(cursor)
			if err != nil {
				yield(none, err)
				return
			}
			for _, item := range items {
				if !yield(item, nil) {
					return
				}
			}
			if next == last {
				return
			}
			cursor = next
		}
	}
}

func decimal(n int64) string { return strconv.FormatInt(n, 10) }
