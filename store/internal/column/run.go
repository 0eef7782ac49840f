package column

// Run is N consecutive fields, of which the first starts at bit At of Data. Bytes past the end of
// Data read as zero. N is at most 65,536.
type Run struct {
	Data  []byte
	At, N int
}
