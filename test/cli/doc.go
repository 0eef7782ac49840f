// Package cli tests what an operator does with the real binary: its flags, TLS,
// shutdown, and the subcommands such as backup, restore and import.
package cli
