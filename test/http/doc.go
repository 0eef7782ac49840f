// Package http tests the HTTP port of the real binary: the manual's examples,
// queries, watching a key, and metrics.
package http
