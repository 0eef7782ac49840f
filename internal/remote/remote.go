package remote

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/bitfield/bitfield/internal/dbprefix"
	"github.com/bitfield/bitfield/store"
)

const (
	dialTimeout = 10 * time.Second
	// stallTimeout ends a request in which no byte moves. Nothing else bounds its duration.
	stallTimeout = 2 * time.Minute
	// maxReply bounds a problem, and a reply that Call decodes.
	maxReply = 1 << 20
	maxIdle  = 128
)

// Client makes requests to one server. It is safe for concurrent use.
type Client struct {
	base  string
	token string
	http  *http.Client
}

// New returns a client for the values of --url and --token. The URL may leave out http://,
// may have a path, for a server behind a proxy, and may end with the prefix of a database. No
// error repeats either value.
func New(base, token string) (*Client, error) {
	if !strings.Contains(base, "://") {
		base = "http://" + base
	}
	u, err := url.Parse(base)
	switch {
	case strings.Contains(base, "@"):
		return nil, errors.New("--url takes no user or password: use --token (or BITFIELD_TOKEN)")
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || strings.HasSuffix(u.Host, ":") || strings.ContainsAny(base, "?#"):
		return nil, errors.New("--url must be the server's HTTP address, such as http://localhost:8080")
	case strings.ContainsFunc(token, func(c rune) bool { return c <= ' ' || c > '~' }):
		return nil, errors.New("--token takes printable ASCII without spaces or line breaks")
	}
	base = strings.TrimRight(u.String(), "/")
	if _, number, found := dbprefix.CutSuffix(base); found {
		if _, ok := dbprefix.Parse(number); !ok {
			return nil, fmt.Errorf("--url names no database: use /db/0 to /db/%d", store.Databases-1)
		}
	}
	return &Client{base: base, token: token, http: &http.Client{
		// A redirect would turn a write into a GET that seems to succeed.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			DialContext:         dial,
			TLSHandshakeTimeout: dialTimeout,
			IdleConnTimeout:     stallTimeout / 4,
			MaxIdleConnsPerHost: maxIdle,
			DisableCompression:  true,

			ExpectContinueTimeout: time.Second,
		},
	}}, nil
}

// String returns the server's URL.
func (c *Client) String() string { return c.base }

// Database returns the database that c reaches, and whether its URL names that one.
func (c *Client) Database() (database int, named bool) {
	_, number, _ := dbprefix.CutSuffix(c.base)
	return dbprefix.Parse(number)
}

// InDatabase returns a client of another database, which shares c's connections.
func (c *Client) InDatabase(database int) *Client {
	server, _, _ := dbprefix.CutSuffix(c.base)
	return &Client{base: server + dbprefix.Of(database), token: c.token, http: c.http}
}

// Close closes the idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// KeyPath returns the path of the key with this name.
func KeyPath(name string) string {
	if name == "." || name == ".." {
		return "/v1/keys/" + strings.Repeat("%2E", len(name))
	}
	return "/v1/keys/" + url.PathEscape(name)
}

// Do sends the size bytes of body, which may be nil, and returns a 2xx reply
// for the caller to close. Any other status is an *Error.
func (c *Client) Do(ctx context.Context, method, path string, body io.Reader, size int64) (*http.Response, error) {
	req, err := c.newRequest(ctx, method, path, body, size)
	if err != nil {
		return nil, err
	}
	return c.send(req)
}

func (c *Client) newRequest(ctx context.Context, method, path string, body io.Reader, size int64) (*http.Request, error) {
	req, err := http.NewRequestWithContext(ctx, method, c.base+path, body)
	if err != nil {
		return nil, err
	}
	req.ContentLength = size
	if c.token != "" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	return req, nil
}

func (c *Client) send(req *http.Request) (*http.Response, error) {
	resp, err := c.http.Do(req)
	if err != nil {
		if wrapper, ok := errors.AsType[*url.Error](err); ok {
			err = wrapper.Err // without the path, which can be long
		}
		return nil, fmt.Errorf("no answer from the server at %s: %w", c.base, err)
	}
	if resp.StatusCode/100 != 2 {
		defer resp.Body.Close()
		return nil, readError(resp)
	}
	return resp, nil
}

// Call is Do for a small body. It decodes the JSON reply into out, unless that is nil.
func (c *Client) Call(ctx context.Context, method, path, body string, out any) error {
	resp, err := c.Do(ctx, method, path, strings.NewReader(body), int64(len(body)))
	if err != nil {
		return err
	}
	return c.decode(resp, out)
}

// decode reads and closes a reply.
func (c *Client) decode(resp *http.Response, out any) error {
	defer resp.Body.Close()
	text, err := io.ReadAll(io.LimitReader(resp.Body, maxReply))
	if err != nil {
		return fmt.Errorf("read from the server at %s: %w", c.base, err)
	}
	if out != nil && json.Unmarshal(text, out) != nil {
		return &Error{Status: resp.StatusCode}
	}
	return nil
}

// Error is a reply that reports a failure, or that is not of this API.
type Error struct {
	Status     int           `json:"-"`
	Code       string        `json:"code"` // empty unless the reply was a problem
	Detail     string        `json:"detail"`
	Column     int           `json:"column"` // of a mistake in a query's text, or 0
	RetryAfter time.Duration `json:"-"`      // 0 if the reply names none
}

func readError(resp *http.Response) *Error {
	e := &Error{Status: resp.StatusCode}
	if strings.HasPrefix(resp.Header.Get("Content-Type"), "application/problem+json") {
		_ = json.NewDecoder(io.LimitReader(resp.Body, maxReply)).Decode(e) // the status alone will do
	}
	if seconds, err := strconv.ParseUint(resp.Header.Get("Retry-After"), 10, 16); err == nil {
		e.RetryAfter = time.Duration(seconds) * time.Second
	}
	return e
}

func (e *Error) Error() string {
	status := strings.TrimSpace(fmt.Sprint(e.Status, " ", http.StatusText(e.Status)))
	switch {
	case e.Code == "unauthorized":
		return "the server's token is missing or wrong: set --token (or BITFIELD_TOKEN)"
	case e.Code == "forbidden":
		return "the token can only read: set --token (or BITFIELD_TOKEN) to the server's full token"
	case e.Code == "not_found":
		return "the server has no such route: --url takes its address alone, without /v1 or the path of a page"
	case e.Code == "":
		return fmt.Sprintf("the answer (%s) is not from a Bitfield server: check --url, and any proxy before it", status)
	}
	return fmt.Sprintf("the server answered %s: %s", status, strings.Map(func(c rune) rune {
		if unicode.IsPrint(c) {
			return c
		}
		return unicode.ReplacementChar
	}, e.Detail))
}
