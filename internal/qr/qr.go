// Package qr draws QR codes, for pages and for terminals.
package qr

import (
	"fmt"
	"strconv"
	"strings"
	"sync"

	"rsc.io/qr/coding"
)

// margin is the quiet zone that readers need, in modules.
const margin = 4

// A Drawing is a QR code as one SVG path, to be filled in a square of Size units.
type Drawing struct {
	Size int    `json:"size"`
	Path string `json:"path"`
}

var scratchpads = sync.Pool{New: func() any { return new([]byte) }}

// Draw encodes text.
func Draw(text string) (Drawing, error) {
	code, err := encode(text)
	if err != nil {
		return Drawing{}, err
	}
	scratch := scratchpads.Get().(*[]byte)
	defer scratchpads.Put(scratch)
	path := (*scratch)[:0]
	for y := range code.Size {
		for x := 0; x < code.Size; x++ {
			if !code.Black(x, y) {
				continue
			}
			start := x
			for code.Black(x, y) {
				x++
			}
			path = strconv.AppendInt(append(path, 'M'), int64(start+margin), 10)
			path = strconv.AppendInt(append(path, ' '), int64(y+margin), 10)
			path = strconv.AppendInt(append(path, 'h'), int64(x-start), 10)
			path = strconv.AppendInt(append(path, "v1H"...), int64(start+margin), 10)
		}
	}
	*scratch = path
	return Drawing{Size: code.Size + 2*margin, Path: string(path)}, nil
}

// Terminal encodes text as lines of half blocks, black on white whatever the terminal's colours.
func Terminal(text string) (string, error) {
	code, err := encode(text)
	if err != nil {
		return "", err
	}
	dark := func(x, y int) int {
		if code.Black(x, y) {
			return 1
		}
		return 0
	}
	blocks := []rune(" ▀▄█")
	var out strings.Builder
	for y := -margin; y < code.Size+margin; y += 2 {
		out.WriteString("\x1b[30;107m")
		for x := -margin; x < code.Size+margin; x++ {
			out.WriteRune(blocks[dark(x, y)+2*dark(x, y+1)])
		}
		out.WriteString("\x1b[0m\n")
	}
	return out.String(), nil
}

// plans are the layouts of each size of code, made when first needed.
//
// The standard has an encoder try eight masks and keep the one that leaves the fewest large blocks. That search
// costs as much as an RSA signature, and our links are mostly random bytes, which any mask leaves well mixed.
var plans = func() (all [coding.MaxVersion + 1]func() (*coding.Plan, error)) {
	for version := range all {
		all[version] = sync.OnceValues(func() (*coding.Plan, error) {
			return coding.NewPlan(coding.Version(version), coding.L, 0)
		})
	}
	return all
}()

func encode(text string) (*coding.Code, error) {
	content := coding.String(text)
	for version := coding.Version(coding.MinVersion); version <= coding.MaxVersion; version++ {
		if content.Bits(version) <= 8*version.DataBytes(coding.L) {
			plan, err := plans[version]()
			if err != nil {
				return nil, err
			}
			return plan.Encode(content)
		}
	}
	return nil, fmt.Errorf("%d bytes don't fit in a QR code", len(text))
}
