//go:build !linux

package fsutil

import "os"

// SyncData makes a file's bytes durable.
func SyncData(f *os.File) error { return f.Sync() }
