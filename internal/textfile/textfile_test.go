package textfile_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"qrp.example/qrp/internal/textfile"
)

func encode(t *testing.T, to encoding.Encoding, text string) []byte {
	t.Helper()
	file, err := to.NewEncoder().Bytes([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func TestEveryEncodingAndLineEndGivesTheSameText(t *testing.T) {
	const want = "username,name\njosé,Zoë O’Neil – Größe 5 €\njoão,Conceição\n"
	for name, to := range map[string]encoding.Encoding{
		"UTF-8": unicode.UTF8, "UTF-8 with a mark": unicode.UTF8BOM, "Windows-1252": charmap.Windows1252,
		"UTF-16 LE":                unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 BE":                unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16 LE without a mark": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16 BE without a mark": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32":                   utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
			got, found, err := textfile.Decode(encode(t, to, strings.ReplaceAll(want, "\n", end)))
			if got != want || err != nil || !strings.HasPrefix(name, found) {
				t.Errorf("%s with %q: got %q as %s, %v", name, end, got, found, err)
			}
		}
	}
}

func TestWhatWouldBeMisreadIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		file []byte
		want string
	}{
		"workbook":      {[]byte("PK\x03\x04rest"), "save it as CSV"},
		"zero byte":     {[]byte("username\nada\x00lovelace\n"), "line 2 has a zero byte"},
		"two encodings": {[]byte("username\njosé\nzo\xEB\n"), "line 3"},
		"Cyrillic":      {encode(t, charmap.Windows1251, "username\nivan,Иван Петров\n"), "line 2"},
		"Polish":        {encode(t, charmap.Windows1250, "username\nlech,Wałęsa\n"), "line 2"},
		"Macintosh":     {encode(t, charmap.Macintosh, "username\njose,José\n"), "line 2"},
		"Japanese":      {encode(t, japanese.ShiftJIS, "username\ntaro,山田太郎\n"), "line 2"},
	} {
		if text, _, err := textfile.Decode(c.file); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %q, %v; want an error with %q", name, text, err, c.want)
		}
	}
}

func TestReadValueDropsWhatAShellAdds(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(path, encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "s3 cret\r\n"),
		0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := textfile.ReadValue(path); got != "s3 cret" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"", "a\r\nb", "\xFF\xFEa\x00", "\xFF\xFE\x00\x00a", "jos\xE9", "\x00a\x00b"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		text, _, err := textfile.Decode(file)
		if err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00\uFFFD")) {
			t.Errorf("%q was read as %q", file, text)
		}
	})
}
