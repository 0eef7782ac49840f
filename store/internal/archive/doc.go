// Package archive copies and verifies a whole store: backups, restores, compaction, and
// the check of a database file. A cluster's snapshots are archives too.
//
// An archive is the magic, the format as four bytes, and then frames, each behind its
// length. The first frame is the state. Each key follows, in order: its header, its chunks
// in order, and an empty frame. One more empty frame and the SHA-256 of all that came
// before it end the archive.
package archive
