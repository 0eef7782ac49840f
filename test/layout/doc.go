// Package layout checks the structure of the source tree: the direction of imports,
// what may embed the store, and what lies at the root. A new package must be given
// its place in the table of layers, in imports_test.go.
package layout
