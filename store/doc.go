// Package store keeps keys durably, and runs commands on them.
//
// [Open] a store, make keys with [ParseKey], and pass commands such as [Bitfield] or [Set]
// to [Store.Do]. A command is a struct: the caller fills in its inputs, and Do fills in
// its outputs. The commands of one call form a step, which runs atomically.
//
// A step that writes goes to the log first, and shares one sync with all the others that
// wait. It is applied after that, in the log's order, so nobody can see a value that a
// crash would take back. Checkpoints later move the changed data into a bbolt file, and
// let the log be trimmed. The log is a directory of files or, for a node of a cluster
// (see [Join]), a NATS JetStream stream. Everything after the log is the same for both.
package store
