// Package textfile turns a file that a person saved, with whatever program, into UTF-8 with \n line ends.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Windows1252 is the one encoding that Decode assumes without proof.
const Windows1252 = "Windows-1252"

const byteOrderMark = "\uFEFF"

// The longer marks come first: that of UTF-32 begins with that of UTF-16.
var marked = []struct {
	mark, name string
	encoding   encoding.Encoding
}{
	{"\xFF\xFE\x00\x00", "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xFE\xFF", "UTF-32", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xFF\xFE", "UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xFE\xFF", "UTF-16", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Decode returns a file's text and the name of its encoding. The error completes a sentence about the file.
func Decode(file []byte) (text, encodingName string, err error) {
	if bytes.HasPrefix(file, []byte("PK\x03\x04")) || bytes.HasPrefix(file, []byte("\xD0\xCF\x11\xE0")) {
		return "", "", errors.New("is a workbook or an archive, not text; save it as CSV")
	}
	from, encodingName := detect(file)
	decoded, err := from.NewDecoder().Bytes(file)
	if err != nil {
		return "", "", fmt.Errorf("is not valid %s", encodingName)
	}
	// DOS programs end a file with Ctrl-Z.
	text = lineEnds.Replace(strings.TrimRight(strings.TrimLeft(string(decoded), byteOrderMark), "\x1A\x00"))
	if at := strings.IndexByte(text, 0); at >= 0 {
		return "", "", fmt.Errorf("is not text: line %d has a zero byte", lineAt(text, at))
	}
	at := strings.IndexRune(text, utf8.RuneError)
	if at < 0 && encodingName == Windows1252 {
		at = indexForeign(text)
	}
	if at >= 0 {
		return "", "", fmt.Errorf("has letters on line %d that are damaged, or not in UTF-8, UTF-16 or Windows-1252; "+
			"save it as UTF-8", lineAt(text, at))
	}
	return text, encodingName, nil
}

func detect(file []byte) (encoding.Encoding, string) {
	for _, m := range marked {
		if bytes.HasPrefix(file, []byte(m.mark)) {
			return m.encoding, m.name
		}
	}
	// Without a mark, UTF-16 shows in the zero half of each ASCII letter.
	var zeros [2]int
	head := file[:min(len(file), 64)]
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1] > len(head)/4:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "UTF-16"
	case zeros[0] > len(head)/4:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "UTF-16"
	case mostlyUTF8(file):
		return unicode.UTF8, "UTF-8"
	}
	return charmap.Windows1252, Windows1252
}

// mostlyUTF8 also holds for UTF-8 with some lines pasted in from another encoding, which must not be read as either.
// In true Windows-1252 a valid sequence is a rare accident.
func mostlyUTF8(file []byte) bool {
	valid, invalid := 0, 0
	for len(file) > 0 {
		r, size := utf8.DecodeRune(file)
		if size > 1 {
			valid++
		} else if r == utf8.RuneError {
			invalid++
		}
		file = file[size:]
	}
	return valid*50 >= invalid
}

// indexForeign finds a sign that text read as Windows-1252 was in another code page: more accented letters in a row
// than a Western word has, a symbol inside a word, or a capital that is the Macintosh's small letter.
func indexForeign(text string) int {
	const symbols, macintosh = "‚ƒ„†‡ˆ‰‹˜›¢£¤¥¦§¨©¬¯±²³µ¶¸¹¼½¾¿×÷", "ŽŸŒŠ"
	small := func(r rune) bool { return r >= 'a' && r <= 'z' }
	beyondASCII := func(r rune) bool { return r > '\u00A0' }
	inWord := func(r rune) bool { return small(r|0x20) || beyondASCII(r) }
	var run int
	var beforeLast, last rune
	for at, r := range text {
		if run++; !beyondASCII(r) {
			run = 0
		}
		if run > 4 || (small(last) && strings.ContainsRune(macintosh, r)) ||
			(beyondASCII(last) && inWord(beforeLast) && inWord(r) && strings.ContainsRune(symbols, last)) {
			return at
		}
		beforeLast, last = last, r
	}
	return -1
}

func lineAt(text string, at int) int { return 1 + strings.Count(text[:at], "\n") }

// ReadValue reads a small file that holds one value, such as a secret, without the spaces and line ends around it.
func ReadValue(path string) (string, error) {
	const maxBytes = 64 << 10
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxBytes+1))
	if err != nil {
		return "", err
	}
	if len(content) > maxBytes {
		return "", fmt.Errorf("%s is larger than 64 KB", path)
	}
	text, _, err := Decode(content)
	if err != nil {
		return "", fmt.Errorf("%s %w", path, err)
	}
	return strings.TrimSpace(text), nil
}
