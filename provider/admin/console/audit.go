package console

import (
	"cmp"
	"maps"
	"strconv"

	"qrp.example/qrp/provider/admin/internal/adminhttp"
)

func listEvents(v *visit) error {
	page, err := v.Admin.Events(v.ctx, v.query.EventFilter(), pageSize)
	if err := cmp.Or(v.query.Err, err); err != nil {
		return err
	}
	next := ""
	if page.Next != 0 {
		next = strconv.FormatInt(page.Next, 10)
	}
	export := func(format string) string {
		query := maps.Clone(v.query.Values)
		query.Del("before")
		query.Set("format", format)
		return v.Admin.Issuer().Path() + prefix + "/audit/export?" + query.Encode()
	}
	return v.render("audit", "Audit log", map[string]any{
		"Events": page.Events, "Filter": v.form("filter", v.query.Values), "UserID": v.query.Text("user_id"),
		"Pager": v.pager("/audit", "before", next), "CSV": export("csv"), "JSONLines": export("jsonl"),
	})
}

func exportEvents(v *visit) error { return adminhttp.Export(v.w, v.r, v.Admin) }
