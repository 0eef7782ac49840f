// Package activity holds what the HTTP API and the Redis port know about their clients' commands:
// the counts that INFO shows, the monitors, and the keys that clients have cached.
//
// It knows nothing of sockets or goroutines. What a connection must send waits in a bounded queue,
// and a function that the connection supplies is called to wake it.
package activity
