// Package remote is the HTTP client of the subcommands that work on a running server.
package remote
