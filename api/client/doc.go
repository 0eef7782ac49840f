// Package client calls a Bitfield server. It is generated from openapi.yaml.
//
// Make one with [NewClientWithResponses]. A method's error means that no reply
// could be read. Otherwise the reply is in the field named for its status, such
// as JSON200 or Problem409, and the other fields are nil.
//
// Pass keys as they are: the client escapes them. The keys "." and ".." work
// only in a body: in a path they would lead to another route or key. A nil
// result is an op that overflowed under [OverflowFail].
//
// [ClientInterface] and [ClientWithResponsesInterface] never gain methods, so a type that
// implements one keeps compiling. Later operations, such as [Client.ClaimBits], are methods of
// [Client] and [ClientWithResponses] alone.
package client

//go:generate go run github.com/oapi-codegen/oapi-codegen/v2/cmd/oapi-codegen@v2.9.0 -config oapi-codegen.yaml ../../openapi.yaml
//go:generate go run freeze.go AddIDs ClaimBits ExportIDs ReplaceIDs
