// Package sdk tests the clients against the real binary: the small ones in sdk, those that are
// generated from openapi.yaml, and the manual's examples. The folder is also an npm workspace.
package sdk
