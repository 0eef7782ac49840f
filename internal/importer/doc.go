// Package importer copies the string keys of a live Redis to a running server.
package importer
