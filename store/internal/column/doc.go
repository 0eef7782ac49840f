// Package column compares and summarises runs of packed fields. It works on byte slices, and
// knows nothing of chunks or values.
package column
