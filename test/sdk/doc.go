// Package sdk tests the Go and TypeScript clients that are generated from
// openapi.yaml against the real binary. The folder is also an npm workspace.
package sdk
