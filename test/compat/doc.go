// Package compat checks that everything the last release offered is still there:
// its Go API, HTTP API, command line and Redis commands. Additions always pass.
// It also builds the first release from git history, and opens what that stores.
//
// The files in testdata are the baselines, which describe that release. When a
// release is made, renew them all on its commit:
//
//	go test ./test/compat -renew
//
// That also empties testdata/go-exceptions.txt, which lists the changes to the Go
// API that apidiff reports but that break no outside program.
//
// The comparison of the Go API needs apidiff on the PATH. .ci/run installs it,
// and names its version.
package compat
