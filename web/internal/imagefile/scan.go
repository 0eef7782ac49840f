package imagefile

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"io"
	"slices"
)

var (
	be = binary.BigEndian

	errCMYK       = errors.New("it is in CMYK")
	errGIFProfile = errors.New("the colour profile of a GIF is not read")
	errSignal     = errors.New("it is in a colour space for video or HDR")
)

// cut splits b after n bytes. If b has fewer, it returns nothing.
func cut(b []byte, n int64) (first, rest []byte, ok bool) {
	if n < 0 || n > int64(len(b)) {
		return nil, nil, false
	}
	return b[:n], b[n:], true
}

func scanPNG(head []byte) metadata {
	const signatureSize, checksumSize = 8, 4
	chunks := map[string][]byte{}
	for _, rest, _ := cut(head, signatureSize); len(rest) >= 8 && string(rest[4:8]) != "IDAT"; {
		name := string(rest[4:8])
		var data []byte
		data, rest, _ = cut(rest[8:], int64(be.Uint32(rest)))
		_, rest, _ = cut(rest, checksumSize)
		if slices.Contains([]string{"cICP", "iCCP", "sRGB", "gAMA", "cHRM", "eXIf"}, name) {
			chunks[name] = data
		}
	}
	return metadata{pixelMemory: 8, exif: chunks["eXIf"], colors: func() (*colorSpace, error) { return pngColors(chunks) }}
}

// pngColors returns the colour space of the chunk that PNG's specification ranks highest.
func pngColors(chunks map[string][]byte) (*colorSpace, error) {
	if signal := chunks["cICP"]; signal != nil {
		switch string(signal) { // the primaries, the curve, the matrix and the range, as H.273 numbers them
		case "\x01\x0d\x00\x01":
			return nil, nil
		case "\x0c\x0d\x00\x01":
			return newColorSpace(displayP3, srgbToLinear)
		}
		if chunks["iCCP"] == nil {
			return nil, errSignal
		}
	}
	if chunk := chunks["iCCP"]; chunk != nil {
		_, packed, _ := bytes.Cut(chunk, []byte{0, 0}) // the end of a name, and the method of compression
		return inflateProfile(packed)
	}
	if chunks["sRGB"] != nil {
		return nil, nil
	}

	const unit = 100_000
	points, transfer := srgbPrimaries, curve(srgbToLinear)
	if chunk := chunks["cHRM"]; len(chunk) == 32 {
		for i := range 8 {
			points[i/2][i%2] = float64(be.Uint32(chunk[4*i:])) / unit
		}
	}
	// Programs write a gamma of 1/2.2 where they mean sRGB's curve.
	if chunk := chunks["gAMA"]; len(chunk) == 4 {
		if gamma := be.Uint32(chunk); gamma != 0 && (gamma < 45_000 || gamma > 46_000 || !points.near(srgbPrimaries)) {
			transfer = power(unit / float64(gamma))
		}
	}
	return newColorSpace(points, transfer)
}

func inflateProfile(packed []byte) (*colorSpace, error) {
	r, err := zlib.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, errBadProfile
	}
	profile, err := io.ReadAll(io.LimitReader(r, MaxMetadata/2)) // ReadAll takes as much again
	if err != nil {
		return nil, errBadProfile
	}
	return parseICC(profile)
}

// The markers of a JPEG's segments.
const (
	jpegBaseline    = 0xc0
	jpegExtended    = 0xc1
	jpegProgressive = 0xc2
	jpegScan        = 0xda
	jpegExif        = 0xe1
	jpegProfile     = 0xe2
)

func scanJPEG(head []byte) metadata {
	// Without a frame's header, the worst is assumed.
	m := metadata{pixelMemory: jpegPixelMemory(4, 4, true)}
	var parts [256][]byte // of the profile, by their numbers
	var hasProfile, isCMYK, hasFrame bool
	for rest := head[2:]; len(rest) >= 4 && (rest[0] != 0xff || rest[1] != jpegScan); {
		marker := rest[1]
		if rest[0] != 0xff || marker == 0xff || marker == 0 || marker >= 0xd0 && marker <= 0xd7 { // padding, or a marker without a segment
			rest = rest[1:]
			continue
		}
		var data []byte
		data, rest, _ = cut(rest[4:], int64(be.Uint16(rest[2:]))-2)
		part, isPart := bytes.CutPrefix(data, []byte("ICC_PROFILE\x00"))
		switch {
		case marker == jpegExif && m.exif == nil && bytes.HasPrefix(data, []byte(exifPrefix)):
			m.exif = data
		case marker == jpegProfile && isPart && len(part) >= 2:
			parts[part[0]], hasProfile = part[2:], true
		case (marker == jpegBaseline || marker == jpegExtended || marker == jpegProgressive) && !hasFrame && len(data) > 6:
			components := data[6:]
			m.pixelMemory = jpegPixelMemory(len(components)/3, jpegSamples(components), marker == jpegProgressive)
			isCMYK, hasFrame = len(components)/3 == 4, true
		}
	}
	switch {
	case isCMYK:
		m.colors = func() (*colorSpace, error) { return nil, errCMYK }
	case hasProfile:
		m.colors = func() (*colorSpace, error) { return parseICC(slices.Concat(parts[:]...)) }
	}
	return m
}

// jpegSamples returns how many samples a pixel has, given the components in a frame's header.
func jpegSamples(components []byte) float64 {
	all, most := 0, 1
	for ; len(components) >= 3; components = components[3:] {
		n := int(components[1]>>4) * int(components[1]&15)
		all, most = all+n, max(most, n)
	}
	return float64(all) / float64(most)
}

// jpegPixelMemory counts a byte for each sample, and a copy in RGB or CMYK. Decoding a progressive file
// also holds a coefficient of four bytes for each sample.
func jpegPixelMemory(components int, samples float64, progressive bool) float64 {
	if progressive {
		samples *= 1 + 4
	}
	if components == 1 {
		return samples
	}
	return samples + 4
}

func scanGIF(head []byte) metadata {
	m := metadata{pixelMemory: 2} // An interlaced frame is copied.
	if bytes.Contains(head, []byte("\x21\xff\x0bICCRGBG1012")) {
		m.colors = func() (*colorSpace, error) { return nil, errGIFProfile }
	}
	return m
}

func scanWebP(file []byte) metadata {
	const headerSize = 12
	// A lossless image takes 4 bytes a pixel, and its transforms up to 3 more. A lossy one takes 1.5, and
	// its alpha is a lossless image that is copied.
	m := metadata{pixelMemory: 10, studioRange: true}
	for _, rest, _ := cut(file, headerSize); len(rest) >= 8; {
		name, size := string(rest[:4]), int64(binary.LittleEndian.Uint32(rest[4:]))
		data, after, _ := cut(rest[8:], size)
		_, rest, _ = cut(after, size%2)
		switch name {
		case "EXIF":
			m.exif = data
		case "ICCP":
			m.colors = func() (*colorSpace, error) { return parseICC(data) }
		case "ANIM":
			m.refusal = "the server cannot read an animated WebP"
		}
	}
	return m
}
