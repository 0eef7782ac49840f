// Package httpio reads the input of HTTP requests and writes JSON replies, in the
// same way for every route.
//
// Input is a path parameter, a query string, a JSON or text body, or a stream. Each
// error for bad input is a problem that says what to change.
package httpio
