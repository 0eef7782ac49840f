// Package disk reads and writes the database file, which is a bbolt file. It holds a
// record for each key, immutable byte strings called blobs, and the state of the last
// checkpoint. A blob that no record refers to is called loose.
//
// bbolt verifies only its own meta pages. So this package stores every record and blob
// with a checksum, and turns a panic or memory fault inside bbolt into an error.
package disk
