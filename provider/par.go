package provider

// A pushed authorization request (RFC 9126) is checked in full when it is pushed, and is then good for one visit by
// that client, within 90 seconds. Parameters beside it in the browser's request are ignored.

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"qrp.example/qrp/internal/secret"
	"qrp.example/qrp/internal/web"
	"qrp.example/qrp/storage"
)

const (
	pushedPrefix = "urn:ietf:params:oauth:request_uri:"
	pushedLife   = 90 * time.Second
)

func isPushed(form url.Values) bool { return strings.HasPrefix(form.Get("request_uri"), pushedPrefix) }

func pushedTicket(client *storage.Client, requestURI string) storage.Ticket {
	return storage.Ticket{Kind: "pushed " + client.ID + " " + client.Generation, Value: requestURI}
}

func (p *Provider) push(w http.ResponseWriter, r *http.Request) error {
	client, err := p.authenticate(r, credentialsIn(r.Form))
	if err != nil {
		return err
	}
	a, err := p.checkPushed(r, client)
	if err != nil {
		p.noteRefusal(r, "authorize.refused", client, err)
		return err
	}
	requestURI := pushedPrefix + secret.New()
	ticket := pushedTicket(client, requestURI)
	if err := p.store.PutTicket(r.Context(), ticket, a, p.store.Now().Add(pushedLife)); err != nil {
		return err
	}
	web.WriteJSON(w, http.StatusCreated, map[string]any{"request_uri": requestURI, "expires_in": pushedLife.Seconds()})
	return nil
}

func (p *Provider) checkPushed(r *http.Request, client *storage.Client) (*authorization, error) {
	if r.Form.Has("request_uri") {
		return nil, invalidRequest("a pushed request can't have request_uri")
	}
	a := newAuthorization(client)
	a.RedirectURI = r.Form.Get("redirect_uri")
	if err := checkRedirectURI(a); err != nil {
		return nil, err
	}
	if err := p.runChecks(r.Context(), authorizationChecks, r.Form, a); err != nil {
		return nil, err
	}
	key, err := p.provenKey(r, "")
	if err != nil || key == "" {
		return a, err
	}
	if a.DPoPKey != "" && a.DPoPKey != key {
		return nil, invalidProof("dpop_jkt is not the key of the DPoP proof")
	}
	a.DPoPKey = key
	return a, nil
}

func (p *Provider) takePushed(ctx context.Context, client *storage.Client, requestURI string) (*authorization, error) {
	a := &authorization{client: client}
	err := p.store.TakeTicket(ctx, pushedTicket(client, requestURI), a)
	return a, ifMissing(err,
		refuse("invalid_request_uri", "request_uri has expired, has been used, or is another client's"))
}
