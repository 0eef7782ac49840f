// Package keyspace is the state that follows from the log, and the lock that guards
// it: the keys, their counts and journals, and the feed of recent changes.
//
// Commands reach that state only through a [Tx], whose methods keep the counts, the
// feed and the journals in step with the keys. A step that releases the lock sees a view, and
// so does every read during a long write. The package knows no command and no log, and starts no goroutine.
package keyspace
