// Package commit takes a write from its caller to its effect: it gathers the waiting
// writes into a batch, has a [Log] make the batch durable, and applies it.
//
// A [Queue] forms the batches. [FileLog] is the Log of a single server, and package
// cluster has the other. Both, and the replay after a restart, use the one apply loop
// in [Applier.Apply]. Commands are opaque here: a write is a record and a [Step].
package commit
