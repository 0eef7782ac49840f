// Package datadir is the data directory: its lock, its files, and the checkpoints that
// move changed keys from memory into the database file and let the log be trimmed. It
// also decides whether a write has room, in the quota and on the disk.
package datadir
