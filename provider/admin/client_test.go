package admin_test

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"qrp.example/qrp/provider/admin"
	"qrp.example/qrp/storage"
)

func setting(name string, value any) admin.ClientChange {
	return admin.ClientChange{Settings: admin.PatchOf(map[string]any{name: value})}
}

func (f *fixture) accepts(id, secret string) bool {
	return f.store.AcceptsClientSecret(must(f.store.Client(f.t.Context(), id)), secret)
}

func TestClientSecrets(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		ctx := t.Context()
		c := must(f.AddClient(ctx, actor, "", setting("name", "Wiki")))
		change := func(change admin.ClientChange) string {
			return must(f.ChangeClient(ctx, actor, c.ID,
				change)).Secret
		}
		want(t, "a generated secret is letters and digits", regexp.MustCompile(`^[a-z0-9]{40}$`).MatchString(c.Secret),
			true)
		want(t, "the secret after an edit", change(setting("require_pkce", true))+must(f.Client(ctx, c.ID)).Secret, "")

		second := change(admin.ClientChange{Rotate: true, Overlap: time.Hour})
		want(t, "the stated time", must(f.Client(ctx, c.ID)).OldSecretUntil, f.now.Add(time.Hour))
		want(t, "both work in the overlap", f.accepts(c.ID, c.Secret) && f.accepts(c.ID, second), true)
		f.now = f.now.Add(time.Hour)
		want(t, "the old one works after it", f.accepts(c.ID, c.Secret), false)

		wantRefusal(t, errorOf(f.ChangeClient(ctx, actor, c.ID, admin.ClientChange{Rotate: true, Secret: second})),
			admin.Invalid, "already has")
		change(setting("public", true))
		want(t, "a public client's last secret works", f.accepts(c.ID, second), false)
		wantRefusal(t, errorOf(f.ChangeClient(ctx, actor, c.ID, admin.ClientChange{Rotate: true})), admin.Invalid,
			"public")
		third := change(setting("public", false))
		want(t, "a client that is no longer public has a new secret", f.accepts(c.ID, third) && third != second, true)

		want(t, "the log", f.actions(),
			"client.add client.change client.secret client.change client.change client.secret")
		var log strings.Builder
		check(f.ExportEvents(ctx, &log, storage.EventFilter{}, "jsonl"))
		for _, secret := range []string{c.Secret, second, third} {
			want(t, "a secret is in the log", strings.Contains(log.String(), secret), false)
		}
	})
}

func TestRefusedClients(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		ctx := t.Context()
		must(f.AddClient(ctx, actor, "wiki", setting("name", "Wiki")))
		must(f.AddClient(ctx, actor, "api", setting("name", "API")))
		must(f.ChangeClient(ctx, actor, "api", setting("resource", "https://api.example.com")))
		wantRefusal(t, errorOf(f.AddClient(ctx, actor, "wiki", setting("name", "Other"))), admin.Conflict, "is taken")
		for text, change := range map[string]admin.ClientChange{
			"did you mean redirect_uris?":    setting("redirect_uri", "https://a.example"),
			"Public is not a known key":      setting("Public", true),
			"redirect_uris must be a list":   setting("redirect_uris", "https://a.example"),
			"has a fragment":                 setting("redirect_uris", []string{"https://a.example/#x"}),
			"id_token_seconds must be a who": setting("id_token_seconds", 1.5),
			"begins or ends with a space":    {Secret: "pasted with a line end\n"},
		} {
			wantRefusal(t, errorOf(f.ChangeClient(ctx, actor, "wiki", change)), admin.Invalid, text)
		}
		wantRefusal(t, errorOf(f.ChangeClient(ctx, actor, "wiki", setting("resource", "https://api.example.com"))),
			admin.Conflict, "another client")
		wantRefusal(t, f.RemoveClient(ctx, actor, "nobody"), admin.NotFound, `no client "nobody"`)
		want(t, "the log", f.actions(), "client.add client.add client.change")
	})
}

func TestKeyRotation(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		ctx := t.Context()
		states := func() (all string) {
			for _, k := range must(f.Keys(ctx)) {
				all += k.State + " "
			}
			return all
		}
		wantRefusal(t, errorOf(f.RotateKeys(ctx, actor, admin.KeyRotation{})), admin.Conflict, "no key")
		check(f.store.EnsureSigningKey(ctx, storage.ES256))
		must(f.RotateKeys(ctx, actor, admin.KeyRotation{Lead: time.Hour}))
		want(t, "during the lead", states(), "next signing ")
		f.now = f.now.Add(time.Hour)
		want(t, "after the lead", states(), "signing retiring ")
		f.now = f.now.Add(25 * time.Hour)
		want(t, "after the tokens have expired", states(), "signing retired ")
		must(f.RotateKeys(ctx, actor, admin.KeyRotation{Lead: time.Hour, Emergency: true}))
		want(t, "after an emergency", states(), "signing ")
	})
}
