// Package cluster tests several nodes of the real binary on real NATS servers:
// their setup, the state that they share, and their recovery from faults. The
// tests need Linux.
package cluster
