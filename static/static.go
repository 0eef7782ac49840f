// Package static holds the browser code: plain ES modules with no build step.
//
// Each page has an HTML file and a folder of modules. The pages share lib/ and css/.
package static

import "embed"

// Files is every page and asset, by its path below this folder.
//
//go:embed *.html *.svg css lib canvas console docs
var Files embed.FS
