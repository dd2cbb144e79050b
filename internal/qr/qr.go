// Package qr draws QR codes, for pages and for terminals.
package qr

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/yeqown/go-qrcode/v2"
)

// margin is the quiet zone that readers need, in modules.
const margin = 4

// A Drawing is a QR code as one SVG path, to be filled in a square of Size units.
type Drawing struct {
	Size int    `json:"size"`
	Path string `json:"path"`
}

// Draw encodes text.
func Draw(text string) (Drawing, error) {
	modules, err := encode(text)
	if err != nil {
		return Drawing{}, err
	}
	path := make([]byte, 0, 4*len(modules)*len(modules))
	for y, row := range modules {
		for x := 0; x < len(row); x++ {
			if !row[x] {
				continue
			}
			start := x
			for x < len(row) && row[x] {
				x++
			}
			path = strconv.AppendInt(append(path, 'M'), int64(start+margin), 10)
			path = strconv.AppendInt(append(path, ' '), int64(y+margin), 10)
			path = strconv.AppendInt(append(path, 'h'), int64(x-start), 10)
			path = strconv.AppendInt(append(path, "v1H"...), int64(start+margin), 10)
		}
	}
	return Drawing{Size: len(modules) + 2*margin, Path: string(path)}, nil
}

// Terminal encodes text as lines of half blocks, black on white whatever the terminal's colours.
func Terminal(text string) (string, error) {
	modules, err := encode(text)
	if err != nil {
		return "", err
	}
	dark := func(x, y int) int {
		if x >= 0 && y >= 0 && x < len(modules) && y < len(modules) && modules[y][x] {
			return 1
		}
		return 0
	}
	blocks := []rune(" ▀▄█")
	var out strings.Builder
	for y := -margin; y < len(modules)+margin; y += 2 {
		out.WriteString("\x1b[30;107m")
		for x := -margin; x < len(modules)+margin; x++ {
			out.WriteRune(blocks[dark(x, y)+2*dark(x, y+1)])
		}
		out.WriteString("\x1b[0m\n")
	}
	return out.String(), nil
}

func encode(text string) ([][]bool, error) {
	code, err := qrcode.NewWith(text,
		qrcode.WithEncodingMode(qrcode.EncModeByte), qrcode.WithErrorCorrectionLevel(qrcode.ErrorCorrectionLow))
	var modules bitmap
	if err == nil {
		err = code.Save(&modules)
	}
	if err != nil {
		return nil, fmt.Errorf("drawing a QR code: %w", err)
	}
	return modules, nil
}

type bitmap [][]bool

func (b *bitmap) Write(matrix qrcode.Matrix) error {
	*b = matrix.Bitmap()
	return nil
}

func (*bitmap) Close() error { return nil }
