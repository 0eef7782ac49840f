package testkit

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
)

// Client makes HTTP requests to one server.
type Client struct {
	URL string // with no trailing slash

	t    testing.TB
	http *http.Client
}

// Reply is a response that has been read to its end.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

// NewClient returns a client of the server at url, with connections of its own.
func NewClient(t testing.TB, url string) *Client {
	return WrapClient(t, url, &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}})
}

// WrapClient is NewClient over c, which it takes over.
func WrapClient(t testing.TB, url string, c *http.Client) *Client {
	c.Timeout = waitLimit
	t.Cleanup(c.CloseIdleConnections)
	return &Client{URL: url, t: t, http: c}
}

// Try makes a request, and is safe in any goroutine. header holds names and
// values in turn.
func (c *Client) Try(method, path, body string, header ...string) (Reply, error) {
	req, err := http.NewRequest(method, c.URL+path, strings.NewReader(body))
	if err != nil {
		return Reply{}, err
	}
	return Send(c.http, req, header...)
}

// Send makes req with more headers, as names and values in turn, and reads the reply.
func Send(client *http.Client, req *http.Request, header ...string) (Reply, error) {
	for i := 0; i < len(header); i += 2 {
		req.Header.Add(header[i], header[i+1])
	}
	resp, err := client.Do(req)
	if err != nil {
		return Reply{}, err
	}
	defer func() { _ = resp.Body.Close() }()
	data, err := io.ReadAll(resp.Body)
	if err != nil {
		return Reply{}, fmt.Errorf("%s %s: %w", req.Method, req.URL.RequestURI(), err)
	}
	return Reply{Status: resp.StatusCode, Header: resp.Header, Body: data}, nil
}

// Do is Try, and fails the test if no reply comes.
func (c *Client) Do(method, path, body string, header ...string) Reply {
	c.t.Helper()
	r, err := c.Try(method, path, body, header...)
	Must(c.t, err)
	return r
}

// OK is Do, and fails the test unless the status is 2xx.
func (c *Client) OK(method, path, body string, header ...string) Reply {
	c.t.Helper()
	r := c.Do(method, path, body, header...)
	if r.Status/100 != 2 {
		c.t.Fatalf("%s %s: status %d: %s", method, path, r.Status, r.Body)
	}
	return r
}

// JSON is OK, and decodes the reply into out.
func (c *Client) JSON(method, path, body string, out any) {
	c.t.Helper()
	Must(c.t, json.Unmarshal(c.OK(method, path, body).Body, out))
}
