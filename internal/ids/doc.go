// Package ids reads and writes files of ids, which are the positions of a key's set bits.
//
// Both directions stream, in memory that is bounded and counted against the request. The
// readers take files as people and their programs save them. Where a file could mean two
// things, they return a problem that says what to change, and do not guess.
package ids
