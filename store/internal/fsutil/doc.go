// Package fsutil has the durable file operations that the write-ahead log and the
// database file share, with their checksum and their errors. Tests can intercept each
// change to a file, to make it fail or to simulate a crash (see [Step]).
package fsutil
