// Package plaintext checks text that one person supplies and another will read and trust.
package plaintext

import (
	"errors"
	"fmt"
	"net/mail"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Check refuses text over maxBytes, and characters that could hide or reorder what is shown. The error completes a
// sentence that begins with the name of the field.
func Check(text string, maxBytes int) error {
	if len(text) > maxBytes {
		return fmt.Errorf("is longer than %d bytes", maxBytes)
	}
	if !utf8.ValidString(text) {
		return errors.New("is not valid UTF-8")
	}
	for _, r := range text {
		if deceptive(r) {
			return fmt.Errorf("contains the control character %U", r)
		}
	}
	return nil
}

// CheckEmail refuses all but a bare address. The error reads like that of Check.
func CheckEmail(email string) error {
	if err := Check(email, 254); err != nil {
		return err
	}
	if parsed, err := mail.ParseAddress(email); err != nil || parsed.Address != email {
		return errors.New("is not an address like name@example.com")
	}
	return nil
}

// Tame makes any text pass Check, by replacing characters and cutting it short.
func Tame(text string, maxBytes int) string {
	text = strings.Map(func(r rune) rune {
		if deceptive(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
	if len(text) <= maxBytes {
		return text
	}
	const ellipsis = "…"
	return strings.ToValidUTF8(text[:maxBytes-len(ellipsis)], "") + ellipsis
}

func deceptive(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}
