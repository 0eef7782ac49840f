// Package command turns Redis commands into store commands, and their outcomes
// into Redis replies. It is as strict as Redis and uses Redis's error texts.
//
// [Dialect.Parse] validates a command without touching data, and [Run] runs it. To make
// several calls one atomic step, call [Call.Prepare] on each, collect their commands with
// [Call.AppendTo], run those under one [store.Each], and give each call its errors with
// [Call.Reply].
// Scripts, and the calls that share a step with them, run in a [Sequence] instead.
package command
