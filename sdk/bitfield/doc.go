// Package bitfield is a small client of a Bitfield server, for everyday use. The generated
// client in api/client has every route.
//
// Make one [Client], and name keys with [Client.Key]. The methods of a [Key] read and write
// its value as fields, as a set of positions, or as bytes. A missing key reads as empty.
// [Key.Follow] keeps a live copy of a value.
//
// # Retries and errors
//
// A call is tried again after a network error, and when the server or a proxy is busy or
// unavailable. All the tries of a write carry one random idempotency key, so the write applies
// at most once. If it returns no error, it applied exactly once.
//
// Every error from a call is an [*Error]. Its MayHaveApplied says whether a write that failed
// may have changed the data even so.
package bitfield
