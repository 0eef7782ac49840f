// Package compile turns Lua source into code for gopher-lua's virtual machine, in bounded time
// and memory.
//
// It rewrites the syntax tree between gopher-lua's parser and its compiler, for three reasons.
//
// Operations that allocate, or that gopher-lua performs differently from Lua 5.1, become calls
// of the [Operators] that the caller supplies. They are constants of the code, so a script can
// neither name nor replace them.
//
// Statements that gopher-lua compiles wrongly become simpler ones that it compiles correctly.
//
// The line number of each operation becomes the index of a [Site], which also names the
// operands. Error messages can therefore be Lua's, at no cost to a script that succeeds.
package compile
