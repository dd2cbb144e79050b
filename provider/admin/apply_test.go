package admin_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"qrp.example/qrp/provider/admin"
	"qrp.example/qrp/storage"
)

const config = `
x-strict: &strict {require_pkce: true, name: overridden}
groups:
  ops:
    claims: {roles: [editor], desk: 007, since: 2030-01-31, level: 3, nested: {b: true, a: 1.50}}
clients:
  wiki:
    <<: *strict
    name: 2030
    secret_file: wiki.secret
    allowed_groups: [ops]
  app: {name: App, public: yes, grants: [device_code]}
`

// apply returns the steps as text.
func (f *fixture) apply(text, secret string, options admin.ApplyOptions) (string, error) {
	folder := f.t.TempDir()
	check(os.WriteFile(filepath.Join(folder, "wiki.secret"), []byte(secret+"\n"), 0o600))
	applied, err := f.Apply(f.t.Context(), actor, must(admin.ParseConfig([]byte(text), folder)), options)
	var steps []string
	for _, step := range applied {
		steps = append(steps, strings.Join(append([]string{step.Action, step.Name}, step.Changes...), " ")+step.Secret)
	}
	return strings.Join(steps, "; "), err
}

func TestApplyMakesThingsMatch(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		ctx, kept := t.Context(), admin.ApplyOptions{}
		want(t, "a dry run", must(f.apply(config, "first", admin.ApplyOptions{DryRun: true})),
			"add ops; add wiki; add app")
		want(t, "the log after a dry run", f.actions(), "")
		want(t, "the first run", must(f.apply(config, "first", kept)), "add ops; add wiki; add app")
		want(t, "the second run", must(f.apply(config, "first", kept)), "")
		want(t, "the log", f.actions(), "group.add client.add client.add")

		wiki := must(f.Client(ctx, "wiki"))
		want(t, "the client", fmt.Sprintln(wiki.Name, wiki.RequirePKCE, f.accepts("wiki", "first")), "2030 true true\n")
		want(t, "the claims", fmt.Sprintf("%s", must(f.Group(ctx, "ops")).Claims),
			`map[desk:"007" level:3 nested:{"a":1.50,"b":true} roles:["editor"] since:"2030-01-31"]`)

		must(f.ChangeClient(ctx, actor, "wiki", setting("refuse_pincode", true)))
		want(t, "after a drift", must(f.apply(config, "second", kept)),
			"change wiki refuse_pincode: true → false a new secret")
		want(t, "only the new secret works", f.accepts("wiki", "second") && !f.accepts("wiki", "first"), true)

		check(f.store.AddClient(ctx, &storage.Client{ID: "self-made", SelfRegistered: true}))
		const fewer = "clients: {app: {name: App, public: true, grants: [device_code]}}\n"
		want(t, "without prune", must(f.apply(fewer, "", kept)), "")
		want(t, "with prune", must(f.apply(fewer+"prune: true", "", kept)), "remove wiki")
	})
}

func TestApplyIsAllOrNothing(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		_, err := f.apply(`groups:
  good:
  bad:
    claims: {sub: x}
clients:
  first: {name: First, resource: "https://api.example.com"}
  second:
    name: Second
    resource: https://api.example.com
  nameless:
    public: true
`, "", admin.ApplyOptions{})
		want(t, "the faults", fmt.Sprint(wantRefusal(t, err, admin.Invalid, "nothing was changed")),
			`[{4 group bad: claims has "sub", which only QRP itself may set} `+
				`{9 client second: resource is served by another client} `+
				`{10 client nameless: name is needed: users see it when they sign in}]`)
		want(t, "what was kept", fmt.Sprint(must(f.Clients(t.Context())), must(f.AllGroups(t.Context())), f.actions()),
			"[] []")
	})
}

func TestNodesThatStartTogetherApplyOnce(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		var nodes sync.WaitGroup
		for range 4 {
			nodes.Go(func() {
				if _, err := f.apply(config, "secret", admin.ApplyOptions{}); err != nil {
					t.Error(err)
				}
			})
		}
		nodes.Wait()
		want(t, "the log", f.actions(), "group.add client.add client.add")
	})
}

func TestFaultsOfAConfiguration(t *testing.T) {
	for text, fault := range map[string]string{
		"# nothing\n":     "is empty",
		"client:\n  a:\n": "{1 client is not a known key; did you mean clients?}",
		"clients:\n  a:\n    redirect-uri:\n      - x": "{3 redirect-uri is not a known key; did you mean redirect_",
		"groups:\n  a:\n    members: [ada]":            "{3 members is not a known key}",
		"clients:\n  - a\n":                            "{2 clients must be lines",
		"clients:\n  a:\n  a:\n":                       "{3 a is on line 2 too}",
		"clients:\n  a:\n    allowed_groups:\n":        "{3 allowed_groups must be a list",
		"clients:\n  a:\n    allowed_groups: [~]\n":    "{3 allowed_groups must be a list",
		"clients:\n  a:\n    id_token_seconds: 1.5\n":  "{3 id_token_seconds must be a whole number}",
		"clients:\n  a:\n    secret: hunter2\n":        "{3 a secret doesn't belong",
		"clients:\n  a:\n    secret_env: hunter2\n":    "{3 the variable that secret_env names is not set",
		"clients:\n  a:\n    secret_file: missing\n":   "{3 secret_file can't be read",
		"clients:\n\ta:\n":                             "line 2 is indented with a tab",
		"groups:\n---\nclients:\n":                     "second document at line 2",
		"groups:\n  a: &a\n    claims: {x: *a}\n":      "nested too deeply",
		"groups: &a\n  <<: *a\n":                       "aliases refer to themselves",
	} {
		_, err := admin.ParseConfig([]byte(text), t.TempDir())
		got := fmt.Sprint(err, wantRefusal(t, err, admin.Invalid, ""))
		if !strings.Contains(got, fault) || strings.Contains(got, "hunter2") {
			t.Errorf("%q: got %s, want %s", text, got, fault)
		}
	}
}

func FuzzParseConfig(f *testing.F) {
	f.Add(strings.ReplaceAll(config, "secret_file", "secret_env"))
	f.Add("a: &a [*a, *a]\ngroups: {g: {claims: {c: *a}}}")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "secret_file") {
			return // it would read any file of this machine
		}
		parsed, err := admin.ParseConfig([]byte(text), "")
		if _, refused := errors.AsType[*admin.Error](err); refused == (parsed != nil) {
			t.Errorf("got %v, %v", parsed, err)
		}
	})
}
