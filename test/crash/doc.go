// Package crash tests that the real binary keeps every acknowledged write
// through kills, failed syncs and full disks, and never serves a damaged file.
package crash
