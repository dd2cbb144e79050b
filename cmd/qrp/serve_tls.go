package main

import (
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"qrp.example/qrp/internal/certs"
	"qrp.example/qrp/internal/issuer"
	"qrp.example/qrp/storage"
)

type tlsSettings struct {
	Cert           string `name:"tls-cert" env:"QRP_TLS_CERT" placeholder:"FILE" help:"Serve https with this PEM chain, reread when it changes."`
	Key            string `name:"tls-key" env:"QRP_TLS_KEY" placeholder:"FILE" help:"The key of --tls-cert."`
	ACME           bool   `env:"QRP_ACME" help:"Get certificates by ACME, and accept the authority's terms."`
	ACMEEmail      string `env:"QRP_ACME_EMAIL" placeholder:"ADDRESS" help:"Where the authority can reach you."`
	ACMEDirectory  string `env:"QRP_ACME_DIRECTORY" placeholder:"URL" default:"https://acme-v02.api.letsencrypt.org/directory" help:"The authority: Let's Encrypt unless set."`
	SelfSigned     bool   `env:"QRP_SELF_SIGNED" help:"Make a certificate, to try a phone on the local network."`
	RedirectListen string `env:"QRP_REDIRECT_LISTEN" placeholder:"ADDRESS" help:"Redirect plain http from here, such as :80."`
}

func (t *tlsSettings) on() bool { return t.Cert != "" || t.ACME || t.SelfSigned }

func (t *tlsSettings) check(at issuer.Issuer) error {
	switch {
	case (t.Cert == "") != (t.Key == ""):
		return errors.New("--tls-cert and --tls-key go together")
	case (t.Cert != "" && (t.ACME || t.SelfSigned)) || (t.ACME && t.SelfSigned):
		return errors.New("choose one of --tls-cert, --acme and --self-signed")
	case (t.on() || t.RedirectListen != "") && !at.Secure():
		return fmt.Errorf("the settings are for https, but the issuer is %s; set --issuer to an https:// URL", at)
	}
	return nil
}

func (t *tlsSettings) hsts(at issuer.Issuer) time.Duration {
	switch {
	case !at.Secure():
		return 0
	case t.SelfSigned:
		return 5 * time.Minute // a trial must not bind the machine's name for a year
	}
	return 365 * 24 * time.Hour
}

// https is what the settings come to. Without TLS only redirect is set.
type https struct {
	config   *tls.Config
	expires  func() float64
	redirect http.Handler
	// authority is the self-signed one.
	authority []byte
}

func (t *tlsSettings) open(at issuer.Issuer, folder string, store *storage.Store) (h https, err error) {
	origin, _ := url.Parse(at.Origin()) // the issuer has been checked
	host := origin.Hostname()
	h.redirect = certs.Redirect(at.Origin())
	var files *certs.Files
	switch {
	case t.ACME:
		acme, err := certs.NewACME(certs.ACMEOptions{
			Host: host, Directory: t.ACMEDirectory, Email: t.ACMEEmail, Store: store,
		})
		if err != nil {
			return h, err
		}
		if t.RedirectListen != "" {
			h.redirect = acme.Challenges(h.redirect)
		}
		h.config, h.expires = acme.Config(), func() float64 { return float64(acme.Expires()) }
		return h, nil
	case t.SelfSigned:
		files, h.authority, err = certs.SelfSigned(folder, host, time.Now)
	case t.Cert != "":
		files, err = certs.OpenFiles(t.Cert, t.Key, time.Now)
	}
	if files == nil || err != nil {
		return h, err
	}
	if leaf := files.Current().Leaf; leaf.VerifyHostname(host) != nil || time.Now().After(leaf.NotAfter) {
		slog.Warn("the certificate has expired, or is not for the issuer's host",
			"host", host, "expires", leaf.NotAfter)
	}
	if h.authority != nil {
		slog.Info("the certificate is self-signed; a phone must install and trust its authority",
			"url", at.URL("/ca.crt"), "sha256", fmt.Sprintf("%X", sha256.Sum256(h.authority)))
	}
	h.config, h.expires = files.Config(), func() float64 { return float64(files.Current().Leaf.NotAfter.Unix()) }
	return h, nil
}
