package admin_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"qrp.example/qrp/provider/admin"
	"qrp.example/qrp/storage"
)

func TestInvitations(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		ctx := t.Context()
		first := f.addUser("ada", admin.UserChange{})
		second := must(f.Invite(ctx, actor, first.UserID, time.Hour))
		want(t, "an invitation that was replaced", f.spend(first.URL), "")
		want(t, "invited until", must(f.User(ctx, first.UserID)).InvitedUntil, f.now.Add(time.Hour))
		want(t, "the new invitation", f.spend(second.URL), "ada")

		early, late := f.addUser("bob", admin.UserChange{}), f.addUser("carol", admin.UserChange{})
		f.now = f.now.Add(7*24*time.Hour - time.Second)
		want(t, "just inside seven days", f.spend(early.URL), "bob")
		f.now = f.now.Add(time.Second)
		want(t, "after seven days", f.spend(late.URL), "")

		must(f.ChangeUser(ctx, actor, first.UserID, admin.UserChange{Status: new("disabled")}))
		wantRefusal(t, errorOf(f.Invite(ctx, actor, first.UserID, 0)), admin.Conflict, "is disabled")
		wantRefusal(t, errorOf(f.AddUser(ctx, actor, admin.UserChange{Username: new("dan")}, 91*24*time.Hour)),
			admin.Invalid, "90 days")
		want(t, "users", f.usernames(storage.UserFilter{}), "ada bob carol")
	})
}

func TestRefusedChangesLeaveNoTrace(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		ctx, id := t.Context(), f.addUser("ada", admin.UserChange{Admin: new(true)}).UserID
		f.addUser("paypal", admin.UserChange{})
		before := must(json.Marshal(must(f.User(ctx, id))))
		claim := func(name, value string) admin.UserChange {
			return admin.UserChange{Claims: admin.Claims{name: json.RawMessage(value)}}
		}
		for _, c := range []struct {
			change admin.UserChange
			kind   admin.Kind
			text   string
		}{
			{admin.UserChange{Username: new(" PayPal ")}, admin.Conflict, "is taken"},
			{admin.UserChange{Username: new("pаypal")}, admin.Conflict, `looks too much like "paypal"`},
			{admin.UserChange{Username: new("")}, admin.Invalid, "username can't be empty"},
			{admin.UserChange{Name: new("a\x1b[2Jb")}, admin.Invalid, "name contains the control character"},
			{admin.UserChange{Name: new("Ada"), Email: new("ada")}, admin.Invalid, "email is not an address"},
			{admin.UserChange{AddGroups: []string{"a\nb"}}, admin.Invalid, "groups has"},
			{admin.UserChange{Status: new("pending")}, admin.Invalid, "status"},
			{admin.UserChange{PhoneNumber: new("call me")}, admin.Invalid, "phone_number"},
			{admin.UserChange{Address: map[string]string{"city": "Paris"}}, admin.Invalid, "none of formatted"},
			{claim("sub", `"x"`), admin.Invalid, "only QRP itself"},
			{claim("Email_Verified", `true`), admin.Invalid, "only QRP itself"},
			{claim("a", `1 2`), admin.Invalid, "not JSON"},
			{claim("a", `"`+strings.Repeat("x", 9000)+`"`), admin.Invalid, "more than 8192 bytes"},
			{admin.UserChange{Admin: new(false)}, admin.LastAdmin, "last admin"},
			{admin.UserChange{Status: new("disabled")}, admin.LastAdmin, "last admin"},
		} {
			wantRefusal(t, errorOf(f.ChangeUser(ctx, actor, id, c.change)), c.kind, c.text)
		}
		wantRefusal(t, f.RemoveUser(ctx, actor, id), admin.LastAdmin, "last admin")
		wantRefusal(t, f.RemoveUser(ctx, actor, "ada"), admin.NotFound, "no user")
		want(t, "the user", string(must(json.Marshal(must(f.User(ctx, id))))), string(before))
		want(t, "the log", f.actions(), "user.add user.add")

		check(f.RemoveUser(storage.AllowingLastAdmin(ctx), actor, id))
		want(t, "users", f.usernames(storage.UserFilter{}), "paypal")
	})
}

func TestAChangeAndItsEntryAreOneTransaction(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		failure := errors.New("the commit never came")
		err := f.store.Atomically(t.Context(), func(ctx context.Context) error {
			must(f.AddUser(ctx, actor, admin.UserChange{Username: new("ada")}, 0))
			want(t, "entries inside", len(must(f.Events(ctx, storage.EventFilter{}, 10)).Events), 1)
			return failure
		})
		want(t, "the error", err, failure)
		want(t, "what was kept", f.actions()+f.usernames(storage.UserFilter{}), "")
	})
}

func TestEditingAUser(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		ctx := t.Context()
		pending := &storage.User{Username: "ada", Email: "typed@example.com", Status: storage.UserPending,
			Groups: []string{"a", "b"}}
		check(f.store.AddUser(ctx, pending))
		change := func(c admin.UserChange) admin.User { return must(f.ChangeUser(ctx, actor, pending.ID, c)) }

		want(t, "verified by an approval", change(admin.UserChange{Status: new("active")}).EmailVerified, false)
		want(t, "verified by no change", change(admin.UserChange{Email: new("typed@example.com")}).EmailVerified, false)
		want(t, "verified by a new address", change(admin.UserChange{Email: new("ada@example.com")}).EmailVerified,
			true)
		want(t, "verified with no address", change(admin.UserChange{Email: new("")}).EmailVerified, false)

		change(admin.UserChange{
			Claims:  admin.Claims{"big": json.RawMessage(`12345678901234567890`), "gone": json.RawMessage(`1`)},
			Address: map[string]string{"locality": "London", "country": "UK"},
		})
		change(admin.UserChange{
			AddGroups: []string{"c"}, RemoveGroups: []string{"a"},
			Claims: admin.Claims{"gone": json.RawMessage(`null`)}, Address: map[string]string{"country": ""},
		})
		u := must(f.UserByName(ctx, " ADA "))
		want(t, "the user", fmt.Sprintf("%s %s %s", u.Groups, u.Claims, u.Address),
			"[b c] map[big:12345678901234567890] map[locality:London]")

		want(t, "the log", f.actions(), "user.approve user.change user.change user.change user.change")
		e := f.events(storage.EventFilter{})[0]
		want(t, "the entry", e, admin.Event{
			ID: e.ID, At: f.now, Action: "user.change", Actor: actor.Name, UserID: u.ID, Username: "ada",
			Address: actor.Address, Browser: actor.Browser, Detail: `address; claims; groups: ["a","b"] → ["b","c"]`,
		})
	})
}

func TestSearchingUsers(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		f.addUser("Zoë", admin.UserChange{Name: new("Zoë 100% Émile"), Admin: new(true)})
		f.addUser("a_b", admin.UserChange{Groups: []string{"ops"}})
		f.addUser("axb", admin.UserChange{Email: new("X@Example.com"), Groups: []string{"ops", "dev"}})
		bob := f.addUser("Bob", admin.UserChange{Name: new(`back\slash`)})
		must(f.ChangeUser(t.Context(), actor, bob.UserID, admin.UserChange{Status: new("disabled")}))
		for filter, names := range map[storage.UserFilter]string{
			{}: "a_b axb Bob Zoë", {Text: "éMILE"}: "Zoë", {Text: "%"}: "Zoë", {Text: "a_"}: "a_b", {Text: `\`}: "Bob",
			{Text: "x@example"}: "axb", {Text: "'\x00"}: "", {Group: "ops"}: "a_b axb", {Group: "ops",
				Text: "x"}: "axb",
			{Status: "disabled"}: "Bob", {Admins: true}: "Zoë", {Username: "BOB"}: "Bob", {Locked: true}: "",
		} {
			want(t, fmt.Sprintf("%+v", filter), f.usernames(filter), names)
		}
	})
}

func TestPhonesSessionsAndPincodes(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		ctx := t.Context()
		ada, bob := f.addUser("ada", admin.UserChange{}).UserID, f.addUser("bob", admin.UserChange{}).UserID
		phone, spare := f.addPhone(ada), f.addPhone(ada)
		var sessions []string
		for _, approver := range []string{phone, spare, spare} {
			session := &storage.Session{PhoneID: approver, AuthTime: f.now, ExpiresAt: f.now.Add(time.Hour),
				User: &storage.User{ID: ada}}
			must(f.store.StartSession(ctx, session, nil))
			sessions = append(sessions, session.ID)
		}
		check(f.store.ChangePhone(ctx, phone, func(p *storage.Phone) error {
			p.WrongSecrets = storage.MaxWrongSecrets
			return nil
		}))
		check(f.store.TryPincode(ctx, "ada", func(storage.WrongPincodes) (bool, error) { return true, nil }))
		state := func() string {
			u, o := must(f.User(ctx, ada)), must(f.Overview(ctx))
			return fmt.Sprintf("phones %d, locked %d, sessions %d, pincodes %d and %d",
				len(u.Phones), o.LockedPhones, len(u.Sessions), u.WrongPincodes, o.WrongPincodes)
		}

		wantRefusal(t, f.UnlockPhone(ctx, actor, bob, phone), admin.NotFound, "no phone of this user")
		wantRefusal(t, f.RemovePhone(ctx, actor, bob, phone), admin.NotFound, "no phone of this user")
		wantRefusal(t, f.EndSession(ctx, actor, bob, sessions[0]), admin.NotFound, "no session of this user")
		want(t, "at first", state(), "phones 2, locked 1, sessions 3, pincodes 1 and 1")
		want(t, "locked", f.usernames(storage.UserFilter{Locked: true}), "ada")

		check(f.UnlockPhone(ctx, actor, ada, phone))
		check(f.EndSession(ctx, actor, ada, sessions[1]))
		check(f.ClearPincodes(ctx, actor, ada))
		want(t, "then", state(), "phones 2, locked 0, sessions 2, pincodes 0 and 1")

		check(f.RemovePhone(ctx, actor, ada, phone))
		check(f.ClearServerPincodes(ctx, actor))
		want(t, "then", state(), "phones 1, locked 0, sessions 1, pincodes 0 and 0")

		check(f.EndSessions(ctx, actor, ada))
		want(t, "at last", state(), "phones 1, locked 0, sessions 0, pincodes 0 and 0")
	})
}

func TestAThiefsRecoveryCodesEnd(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		ctx, id := t.Context(), f.addUser("ada", admin.UserChange{}).UserID
		for code, step := range map[string]func() error{
			"with the phone": func() error { return f.RemovePhone(ctx, actor, id, f.addPhone(id)) },
			"by themselves":  func() error { return f.CancelRecoveryCodes(ctx, actor, id) },
		} {
			check(f.store.ReplaceRecoveryCodes(ctx, id, []string{code}))
			check(step())
			want(t, code, errorOf(f.store.SpendRecoveryCode(ctx, code)), storage.ErrNotFound)
		}
		want(t, "entries", len(f.events(storage.EventFilter{Action: "recovery.cancel"})), 2)
	})
}
