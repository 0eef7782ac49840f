// Package progress shows how far a long command has come.
package progress
