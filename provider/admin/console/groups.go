package console

import (
	"cmp"
	"net/url"
	"slices"

	"qrp.example/qrp/provider/admin"
	"qrp.example/qrp/storage"
)

func listGroups(v *visit) error {
	filter := storage.GroupFilter{Text: v.query.Text("search"), After: v.query.Get("after")}
	page, err := v.Admin.Groups(v.ctx, filter, pageSize)
	if err != nil {
		return err
	}
	return v.render("groups", "Groups", map[string]any{
		"Groups": page.Groups, "Filter": v.form("filter", v.query.Values), "Form": v.form("group", nil),
		"Pager": v.pager("/groups", "after", page.Next),
	})
}

// A group's name is in the query, since a path can't hold every name.
func groupRoute(name string) string { return "/group?name=" + url.QueryEscape(name) }

func (v *visit) group() string { return v.query.Get("name") }

func addGroup(v *visit) error {
	fields := admin.GroupChange{Description: v.posted.editedText("description")}
	g, err := v.Admin.AddGroup(v.ctx, v.actor, v.posted.Text("name"), fields)
	return v.done(err, groupRoute(g.Name), flash{Notice: "Added the group."})
}

func showGroup(v *visit) error {
	g, err := v.Admin.Group(v.ctx, v.group())
	filter := storage.UserFilter{Group: g.Name, After: v.query.Get("after")}
	members, membersErr := v.Admin.Users(v.ctx, filter, pageSize)
	clients, clientsErr := v.Admin.Clients(v.ctx)
	if err := cmp.Or(err, membersErr, clientsErr); err != nil {
		return err
	}
	return v.render("group", g.Name, map[string]any{
		"Group": g, "Members": members.Users, "Pager": v.pager("/group", "after", members.Next),
		"Clients": slices.DeleteFunc(clients, func(c admin.Client) bool {
			return !slices.Contains(c.AllowedGroups, g.Name)
		}),
		"Form":   v.form("group", url.Values{"description": {g.Description}, "claims": {claimsText(g.Claims)}}),
		"Member": v.form("member", nil),
	})
}

func changeGroup(v *visit) (err error) {
	change := admin.GroupChange{Description: v.posted.editedText("description")}
	if change.Claims, change.OnlyTheseClaims, err = v.posted.editedClaims(); err == nil {
		_, err = v.Admin.ChangeGroup(v.ctx, v.actor, v.group(), change)
	}
	return v.done(err, groupRoute(v.group()), flash{Notice: "Saved."})
}

func addMember(v *visit) error {
	u, err := v.Admin.UserByName(v.ctx, v.posted.Text("username"))
	if err == nil {
		_, err = v.Admin.ChangeUser(v.ctx, v.actor, u.ID, admin.UserChange{AddGroups: []string{v.group()}})
	}
	return v.done(err, groupRoute(v.group()), flash{Notice: u.Username + " is in the group."})
}

func removeMember(v *visit) error {
	change := admin.UserChange{RemoveGroups: []string{v.group()}}
	u, err := v.Admin.ChangeUser(v.ctx, v.actor, v.posted.Get("item"), change)
	return v.done(err, groupRoute(v.group()), flash{Notice: u.Username + " is no longer in the group."})
}

func removeGroup(v *visit) error {
	return v.done(v.Admin.RemoveGroup(v.ctx, v.actor, v.group()), "/groups", flash{Notice: "Removed the group."})
}
