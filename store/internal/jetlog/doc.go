// Package jetlog keeps the log of a cluster in NATS JetStream. The messages are in a
// stream, and the snapshots are in JetStream's object store.
//
// JetStream orders and replicates the messages. This package delivers each one once
// and in order, and verifies that the stream still continues the messages that this
// node has applied.
package jetlog
