// Package cluster is the commit.Log of a node: a NATS JetStream stream that every node
// writes to, and that every node applies in the same order.
//
// It readies a data directory to follow the stream, publishes this node's batches, passes
// on everybody's, and stores the snapshots behind which the stream is trimmed. Package
// jetlog does the talking to NATS.
package cluster
