// Package lua runs Redis scripts: Lua 5.1 with the libraries of Redis 7.0, bounded in time and
// memory by a [Host].
//
// gopher-lua supplies the parser, the compiler and the virtual machine, with its numbers,
// strings and closures. Its tables and libraries count neither memory nor time, so this package
// has its own. The machine cannot see into such a table. It reaches one through the operators
// that package compile puts in the code, or through a hidden metatable that all types share.
//
// Time is counted as fuel. Each instruction burns some, and so does each loop of a library
// function. The Host is polled whenever the fuel runs out.
//
// Memory is charged before it is allocated. When the charges have doubled, the machine measures
// what is still reachable and forgives the rest.
//
// The libraries are read-only and shared by all machines. Whatever a script can change belongs
// to its run, so a pooled machine carries nothing from one run to the next.
//
// A Lua error is a panic with a *failure, which pcall recovers. An error of the Host is a panic
// with an abort, which only [Script.Run] recovers.
package lua
