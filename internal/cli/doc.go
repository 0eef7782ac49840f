// Package cli is the command line of bitfield: its subcommands, their flags, and the
// checks on those flags.
//
// Each subcommand is a struct whose tags declare its flags to kong, and whose Run
// method does its work. The subcommand serve turns its flags into a server.Config.
package cli
