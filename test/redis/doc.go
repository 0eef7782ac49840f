// Package redis tests the Redis port of the real binary. It compares replies with
// those of a real Redis, and runs Redis's own tools and client libraries.
package redis
