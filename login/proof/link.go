package proof

import (
	"crypto/ecdh"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"qrp.example/qrp/internal/plaintext"
)

// The longest texts of a challenge link, in bytes.
const (
	MaxSite    = 64
	MaxMessage = 140
	maxTick    = 16
)

const appPath = "/app/#"

// An Invitation is the link that enrols a phone.
type Invitation struct {
	Issuer   string
	Token    string
	Username string
}

// String is the link.
func (i Invitation) String() string {
	return i.Issuer + appPath + "v=1&invite=" + url.QueryEscape(i.Token) + "&u=" + url.QueryEscape(i.Username)
}

// ParseInvitation reads an invitation link. A phone learns its issuer from it.
func ParseInvitation(link string) (Invitation, error) {
	issuer, fields, err := split(link)
	if err != nil {
		return Invitation{}, err
	}
	if fields.Get("invite") == "" {
		return Invitation{}, errors.New("the link is not an invitation")
	}
	return Invitation{Issuer: issuer, Token: fields.Get("invite"), Username: fields.Get("u")}, nil
}

// A Challenge is the link in a sign-in page's QR code.
type Challenge struct {
	Issuer  string
	Key     *ecdh.PublicKey
	Tick    string
	Site    string
	Message string
	// ScanOnly warns an offline phone that the site takes no pincode.
	ScanOnly bool
}

// String is the link.
func (c Challenge) String() string {
	link := c.Issuer + appPath + "v=1&k=" + Encode(c.Key.Bytes()) + "&t=" + url.QueryEscape(c.Tick) +
		"&n=" + url.QueryEscape(c.Site)
	if c.Message != "" {
		link += "&m=" + url.QueryEscape(c.Message)
	}
	if c.ScanOnly {
		link += "&p=scan"
	}
	return link
}

// Transcript is what a phone vouches for when it answers the challenge.
func (c Challenge) Transcript(phoneID string) Transcript {
	return Transcript{Issuer: c.Issuer, Key: c.Key, Site: c.Site, Message: c.Message, PhoneID: phoneID}
}

// ParseChallenge reads a challenge link, and refuses one that is not from issuer.
func ParseChallenge(issuer, link string) (Challenge, error) {
	from, fields, err := split(link)
	if err != nil {
		return Challenge{}, err
	}
	if from != issuer {
		return Challenge{}, fmt.Errorf("the link is from %.100q, but this phone belongs to %s", from, issuer)
	}
	c := Challenge{
		Issuer: issuer, Tick: fields.Get("t"), Site: fields.Get("n"), Message: fields.Get("m"),
		ScanOnly: fields.Get("p") == "scan",
	}
	if fields.Get("k") == "" || c.Tick == "" || len(c.Tick) > maxTick || c.Site == "" {
		return Challenge{}, errors.New("the link is not a sign-in code")
	}
	if c.Key, err = DecodePoint(fields.Get("k")); err != nil {
		return Challenge{}, fmt.Errorf("the link's key %w", err)
	}
	if err := plaintext.Check(c.Site, MaxSite); err != nil {
		return Challenge{}, fmt.Errorf("the link's site %w", err)
	}
	if err := plaintext.Check(c.Message, MaxMessage); err != nil {
		return Challenge{}, fmt.Errorf("the link's message %w", err)
	}
	return c, nil
}

func split(link string) (issuer string, fields url.Values, err error) {
	issuer, fragment, found := strings.Cut(strings.TrimSpace(link), appPath)
	// Form encoding gives a semicolon no meaning, but Go's parser refuses it.
	fields, err = url.ParseQuery(strings.ReplaceAll(fragment, ";", "%3B"))
	if !found || err != nil {
		return "", nil, errors.New("the text is not a QRP link; copy the whole link, with what follows the #")
	}
	for _, name := range []string{"v", "invite", "u", "k", "t", "n", "m"} {
		if len(fields[name]) > 1 {
			return "", nil, fmt.Errorf("the link has the field %s twice", name)
		}
	}
	if fields.Get("v") != "1" {
		return "", nil, errors.New("the link is not of protocol version 1")
	}
	return issuer, fields, nil
}
