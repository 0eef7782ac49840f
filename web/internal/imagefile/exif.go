package imagefile

import (
	"bytes"
	"encoding/binary"
	"image"
)

// exifPrefix starts the EXIF data of a JPEG, and sometimes that of other formats.
const exifPrefix = "Exif\x00\x00"

// An orientation says how to get from the upright image to the stored one: by mirroring, and
// then by exchanging the axes.
type orientation struct{ mirrorX, mirrorY, transposed bool }

// orientations is indexed by EXIF's numbers.
var orientations = [...]orientation{
	2: {mirrorX: true},
	3: {mirrorX: true, mirrorY: true},
	4: {mirrorY: true},
	5: {transposed: true},
	6: {mirrorX: true, transposed: true},
	7: {mirrorX: true, mirrorY: true, transposed: true},
	8: {mirrorY: true, transposed: true},
}

// locate returns where a pixel of an upright image of the given size is stored.
func (o orientation) locate(x, y, width, height int) image.Point {
	if o.mirrorX {
		x = width - 1 - x
	}
	if o.mirrorY {
		y = height - 1 - y
	}
	if o.transposed {
		x, y = y, x
	}
	return image.Pt(x, y)
}

// readOrientation finds the orientation in the first directory of EXIF data. As viewers do, it
// takes damaged data for upright.
func readOrientation(exif []byte) orientation {
	const orientationTag, entrySize = 0x0112, 12
	tiff := bytes.TrimPrefix(exif, []byte(exifPrefix))
	if len(tiff) < 8 {
		return orientation{}
	}
	order := binary.ByteOrder(binary.BigEndian)
	if tiff[0] == 'I' {
		order = binary.LittleEndian
	}
	_, directory, _ := cut(tiff, int64(order.Uint32(tiff[4:])))
	count, entries, ok := cut(directory, 2)
	for i := 0; ok && i < int(order.Uint16(count)); i++ {
		var entry []byte
		entry, entries, ok = cut(entries, entrySize)
		if ok && order.Uint16(entry) == orientationTag && int(order.Uint16(entry[8:])) < len(orientations) {
			return orientations[order.Uint16(entry[8:])]
		}
	}
	return orientation{}
}
