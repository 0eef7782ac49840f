package canvas

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/bitfield/bitfield/internal/problem"
)

const minColors, maxColors = 2, 256

// colorPattern captures a colour's prefix and its digits.
var colorPattern = regexp.MustCompile(`^(#|0[xX]|)([0-9A-Fa-f]{3}|[0-9A-Fa-f]{6}|[0-9A-Fa-f]{8})$`)

// parsePalette returns the colours of a request's palette as #RRGGBB. An item is one colour, or
// the pasted text of several, as Lospec and paint.net write it.
func parsePalette(items []string) ([]string, error) {
	var p pastedPalette
	for i, item := range items {
		if err := p.add(item); err != nil && len(items) > 1 {
			return nil, err.At(strconv.Itoa(i))
		} else if err != nil {
			return nil, err
		}
	}
	if len(p.digits) < minColors || len(p.digits) > maxColors {
		return nil, problem.Errorf(problem.InvalidValue, "a palette must have at least %d colours, and at most %d", minColors, maxColors)
	}
	return p.colors()
}

// A pastedPalette is colours as they were written.
type pastedPalette struct {
	digits   []string // six or eight for each colour
	paintNet bool     // it has that program's comments
}

func (p *pastedPalette) add(item string) *problem.Problem {
	before := len(p.digits)
	for line := range strings.FieldsFuncSeq(item, func(c rune) bool { return c == '\n' || c == '\r' }) {
		line = strings.TrimFunc(line, isColorSeparator)
		if strings.HasPrefix(line, ";") {
			p.paintNet = true
			continue
		}
		for word := range strings.FieldsFuncSeq(line, isColorSeparator) {
			match := colorPattern.FindStringSubmatch(word)
			// In a line such as "255 128 100", three digits are no colour.
			if match == nil || len(match[2]) == 3 && match[1] == "" && word != line {
				return notAColor(line)
			}
			if len(p.digits) > maxColors { // The caller refuses it.
				return nil
			}
			d := match[2]
			if len(d) == 3 {
				d = string([]byte{d[0], d[0], d[1], d[1], d[2], d[2]})
			}
			p.digits = append(p.digits, d)
		}
	}
	if len(p.digits) == before && !p.paintNet { // Passing over it would renumber the later colours.
		return notAColor(item)
	}
	return nil
}

func isColorSeparator(c rune) bool { return c == ',' || c == '\uFEFF' || unicode.IsSpace(c) }

func notAColor(text string) *problem.Problem {
	return problem.Errorf(problem.InvalidValue, "%s is not a colour: use hex digits, as in #E50000 or #F00", problem.Quote(text))
}

// colors drops the alpha of colours with eight digits. That comes first in paint.net and last in
// CSS. Since it must be FF, the colours usually show which is meant.
func (p *pastedPalette) colors() ([]string, error) {
	alphaFirst, alphaLast, sample := true, !p.paintNet, ""
	for _, d := range p.digits {
		if len(d) == 8 {
			alphaFirst = alphaFirst && strings.EqualFold(d[:2], "FF")
			alphaLast = alphaLast && strings.EqualFold(d[6:], "FF")
			if !strings.EqualFold(d[2:], d[:6]) || !alphaFirst {
				sample = d
			}
		}
	}
	if sample != "" && alphaFirst == alphaLast {
		return nil, problem.Errorf(problem.InvalidValue, "colours such as %s are not all opaque, or it is unclear which digits are their alpha: use six digits, as in #E50000", sample)
	}
	colors := make([]string, len(p.digits))
	for i, d := range p.digits {
		if alphaFirst {
			d = d[len(d)-6:]
		}
		colors[i] = "#" + d[:6]
	}
	return colors, nil
}
