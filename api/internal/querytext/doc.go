// Package querytext parses the text form of a query's expression. This is its grammar, in which
// keywords, types and the names of functions may have any letter case:
//
//	expr    = xor { "OR" xor }
//	xor     = and { "XOR" and }
//	and     = not { "AND" not }
//	not     = "NOT" not | operand
//	operand = "(" expr ")" | name | name "*" | "*"
//	        | type "(" name ")" ( "=" | "!=" | "<" | "<=" | ">" | ">=" ) integer
//	        | "range(" integer "," integer ")"
//	        | "shift(" expr "," integer ")"
//	        | ( "one" | "diff" | "diff1" | "andor" ) "(" expr { "," expr } ")"
//	name    = a word that is no keyword | text in single or double quotes
package querytext
