// Package imagefile reads PNG, JPEG, GIF and WebP files as a viewer shows them: upright, and in
// sRGB. It knows nothing of canvases.
package imagefile
