// Package auth enforces an access.Policy: it decides who a caller is and what the
// caller may do, by its token, its address and the site that it comes from. It also
// throttles the guessing of tokens.
package auth
