// Package username decides which usernames are allowed, which are the same, and which look alike.
//
// The results of Key and Skeleton are stored: a change to either needs a migration.
package username

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mtibben/confusables"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

const (
	maxLength   = 64
	punctuation = "._-@+' "
)

// Clean returns the form in which a new username is stored, or says why it can't be one.
func Clean(name string) (string, error) {
	name = strings.TrimSpace(norm.NFKC.String(name))
	first, _ := utf8.DecodeRuneInString(name)
	switch {
	case name == "":
		return "", errors.New("a username can't be empty")
	case utf8.RuneCountInString(name) > maxLength:
		return "", fmt.Errorf("a username has %d characters at most", maxLength)
	case !unicode.In(first, unicode.Letter, unicode.Digit):
		return "", errors.New("a username begins with a letter or a digit")
	case strings.Contains(name, "  "):
		return "", errors.New("a username can't have two spaces in a row")
	}
	for _, r := range name {
		invisible := unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
		allowed := unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) || strings.ContainsRune(punctuation, r)
		if invisible || !allowed {
			return "", fmt.Errorf("a username can't contain %+q: use letters, digits and . _ - @ + '", r)
		}
	}
	return name, nil
}

// Key is equal for two spellings of one username: it ignores case and outer spaces.
func Key(name string) string {
	return norm.NFKC.String(cases.Fold().String(strings.TrimSpace(norm.NFKC.String(name))))
}

// Skeleton is equal for usernames that a reader could take for one another (Unicode TS 39), in either case.
func Skeleton(name string) string {
	// Some look-alikes exist in one case only, such as Cyrillic Н and Latin H; others, such as Greek ν and Ν,
	// imitate a different letter in each. So the spelling is judged as given, and then folded.
	skeleton := confusables.Skeleton(Key(confusables.Skeleton(name)))
	return blur.Replace(Key(skeleton))
}

// A capital I passes for l, and usernames ignore case, so i must too. A dot above i or j falls on their own.
var blur = strings.NewReplacer(" ", "", "i\u0307", "l", "i", "l", "l\u0307", "l", "j\u0307", "j")
