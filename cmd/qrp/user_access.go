package main

import (
	"context"
	"fmt"
	"io"

	"qrp.example/qrp/provider/admin"
)

// act runs an operation on the user's id, and reports it with a sentence about the username.
func (a userArgument) act(ctx context.Context, g *globals, sentence string,
	operate func(service *admin.Service, id string) error,
) error {
	return a.with(ctx, g, func(service *admin.Service, u admin.User) error {
		if err := operate(service, u.ID); err != nil {
			return err
		}
		details, err := service.User(ctx, u.ID)
		if err != nil {
			return err
		}
		return g.report(details, sentence, u.Username)
	})
}

type userUninvite struct{ userArgument }

func (c *userUninvite) Run(ctx context.Context, g *globals) error {
	return c.act(ctx, g, "%s has no open invitation.", func(service *admin.Service, id string) error {
		return service.WithdrawInvitations(ctx, operator(), id)
	})
}

type userUnlock struct {
	userArgument
	Phone string `arg:"" optional:"" help:"The phone's id, from \"qrp user show\". Without it, every locked phone."`
}

func (c *userUnlock) Run(ctx context.Context, g *globals) error {
	if c.Phone != "" {
		return c.act(ctx, g, "Unlocked the phone of %s.", func(service *admin.Service, id string) error {
			return service.UnlockPhone(ctx, operator(), id, c.Phone)
		})
	}
	return c.act(ctx, g, "No phone of %s is locked now.", func(service *admin.Service, id string) error {
		details, err := service.User(ctx, id)
		for _, phone := range details.Phones {
			if err == nil && (phone.Locked || phone.Suspended) {
				err = service.UnlockPhone(ctx, operator(), id, phone.ID)
			}
		}
		return err
	})
}

type userRemovePhone struct {
	userArgument
	Phone string `arg:"" help:"The phone's id, from \"qrp user show\". Put -- before an id that begins with a dash."`
}

func (c *userRemovePhone) Run(ctx context.Context, g *globals) error {
	const done = "Removed the phone of %s, and cancelled their recovery codes."
	return c.act(ctx, g, done, func(service *admin.Service, id string) error {
		return service.RemovePhone(ctx, operator(), id, c.Phone)
	})
}

type userCancelCodes struct{ userArgument }

func (c *userCancelCodes) Run(ctx context.Context, g *globals) error {
	return c.act(ctx, g, "Cancelled the recovery codes of %s.", func(service *admin.Service, id string) error {
		return service.CancelRecoveryCodes(ctx, operator(), id)
	})
}

type userSignOut struct {
	userArgument
	Session string `arg:"" optional:"" help:"A session's id, from \"qrp user show\". Without it, all of them."`
}

func (c *userSignOut) Run(ctx context.Context, g *globals) error {
	return c.act(ctx, g, "Signed %s out.", func(service *admin.Service, id string) error {
		if c.Session != "" {
			return service.EndSession(ctx, operator(), id, c.Session)
		}
		return service.EndSessions(ctx, operator(), id)
	})
}

type userClearPincodes struct{ userArgument }

func (c *userClearPincodes) Run(ctx context.Context, g *globals) error {
	return c.act(ctx, g, "Cleared the wrong pincodes of %s.", func(service *admin.Service, id string) error {
		return service.ClearPincodes(ctx, operator(), id)
	})
}

func printAccess(w io.Writer, u admin.UserDetails) {
	if fmt.Fprintln(w); len(u.Phones) == 0 {
		fmt.Fprintln(w, "No phone is enrolled.")
	} else {
		t := newTable(w, "PHONE", "NAME", "LOCKED", "OFFLINE CODES REFUSED", "ENROLLED", "LAST USED")
		for _, p := range u.Phones {
			t.row(p.ID, p.Name, p.Locked, p.Suspended, p.CreatedAt, p.LastUsedAt)
		}
		t.Flush()
	}
	if len(u.Sessions) > 0 {
		fmt.Fprintln(w)
		t := newTable(w, "SESSION", "SIGNED IN", "BY", "BROWSER", "ADDRESS", "SITES")
		for _, s := range u.Sessions {
			t.row(s.ID, s.SignedInAt, s.Method, s.Browser, s.Address, s.Sites)
		}
		t.Flush()
	}
}
