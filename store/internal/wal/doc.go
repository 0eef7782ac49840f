// Package wal is the write-ahead log of a single server. It keeps numbered payloads in
// files called segments.
//
// A segment is filled with zeros before it is used. An append therefore costs one
// write and one data sync, and cannot run out of disk space halfway. The next segment,
// called the spare, is filled in the background.
package wal
