package testkit

import (
	"archive/zip"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Set is a named set of bit positions.
type Set struct {
	Name      string
	Positions []uint32 // ascending, with no repeats
}

// Bytes returns the value that SETBIT makes of the set.
func (s Set) Bytes() []byte {
	if len(s.Positions) == 0 {
		return nil
	}
	b := make([]byte, s.Positions[len(s.Positions)-1]/8+1)
	for _, p := range s.Positions {
		b[p/8] |= 0x80 >> (p % 8)
	}
	return b
}

// ReadSets reads a zip in the format of RoaringBitmap/real-roaring-datasets:
// each file is one set, as a comma-separated list of positions.
func ReadSets(path string) ([]Set, error) {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return nil, fmt.Errorf("read sets from %s: %w", path, err)
	}
	defer archive.Close()
	var sets []Set
	for _, file := range archive.File {
		if file.FileInfo().IsDir() {
			continue
		}
		text, err := fs.ReadFile(archive, file.Name)
		if err != nil {
			return nil, fmt.Errorf("read sets from %s: %w", path, err)
		}
		set := Set{Name: file.Name}
		for field := range strings.FieldsFuncSeq(string(text), func(c rune) bool { return c == ',' || unicode.IsSpace(c) }) {
			p, err := strconv.ParseUint(field, 10, 32)
			if err != nil {
				return nil, fmt.Errorf("%q in %s: %.40q is not a position from 0 to 2^32-1", file.Name, path, field)
			}
			set.Positions = append(set.Positions, uint32(p))
		}
		slices.Sort(set.Positions)
		set.Positions = slices.Compact(set.Positions)
		sets = append(sets, set)
	}
	if len(sets) == 0 {
		return nil, fmt.Errorf("%s holds no sets", path)
	}
	return sets, nil
}
