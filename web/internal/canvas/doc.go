// Package canvas serves pixel canvases: their settings, rules, visitors,
// history and moderation.
//
// All state is in the store, and a canvas's pixels are an ordinary key. Each
// step that depends on a canvas's settings starts with a guard on their
// version, and is planned again if they have changed meanwhile.
package canvas
