// Package test holds the suites that run the real binary: crashes, shutdown,
// watching across restarts, and what sparse keys cost.
package test
