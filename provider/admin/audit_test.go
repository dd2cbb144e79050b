package admin_test

import (
	"context"
	"encoding/csv"
	"fmt"
	"strings"
	"testing"
	"time"

	"qrp.example/qrp/provider/admin"
	"qrp.example/qrp/storage"
)

func TestFilteringAndCountingEvents(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		ctx := t.Context()
		for _, e := range []storage.Event{
			{Action: "signin.scan", Username: "Ada", UserID: "1", ClientID: "wiki", Address: "192.0.2.1"},
			{Action: "signin.pincode", Failed: true, ClientID: "wiki", Detail: "100% Wrong"},
			{Action: "signing.other", Actor: "cli"},
		} {
			check(f.store.Audit(ctx, e))
			f.now = f.now.Add(8 * time.Hour)
		}
		period := func(since, until string) (filter storage.EventFilter) {
			check(admin.SetPeriod(&filter, since, until))
			return filter
		}
		for filter, ids := range map[storage.EventFilter]string{
			{}: "321", {Action: "signin"}: "21", {Action: "signin.scan"}: "1", {Action: "%"}: "", {Failed: true}: "2",
			{Username: "ada"}: "1", {UserID: "1"}: "1", {ClientID: "wiki", Before: 2}: "1", {Text: "0% wrong"}: "2",
			{Text: "192.0.2"}: "1", period("", "2030-01-31"): "21", period("2030-01-31T21:00:00+01:00", ""): "32",
		} {
			got := ""
			for _, e := range f.events(filter) {
				got += fmt.Sprint(e.ID)
			}
			want(t, fmt.Sprintf("%+v", filter), got, ids)
		}
		days := must(f.Overview(ctx)).Days
		want(t, "yesterday", days[12], admin.Day{Start: time.Date(2030, 1, 31, 0, 0, 0, 0, time.UTC), SignIns: 1,
			Failures: 1})
		want(t, "today", days[13].SignIns+days[13].Failures, 0)
	})
}

// changingWriter makes a change of its own in the middle of an export, which a held transaction would block.
type changingWriter struct {
	strings.Builder
	f *fixture
}

func (w *changingWriter) Write(chunk []byte) (int, error) {
	if w.Len() == 0 {
		w.f.addUser("meanwhile", admin.UserChange{})
	}
	return w.Builder.Write(chunk)
}

func TestExportSpansPagesAndHoldsNoTransaction(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f *fixture) {
		const count = admin.MaxPageSize + 1
		check(f.store.Atomically(t.Context(), func(ctx context.Context) error {
			for range count {
				check(f.store.Audit(ctx, storage.Event{Action: "token.refused", Detail: `=HYPERLINK("x")`}))
			}
			return nil
		}))
		file := &changingWriter{f: f}
		check(f.ExportEvents(t.Context(), file, storage.EventFilter{}, "csv"))
		rows := must(csv.NewReader(strings.NewReader(file.String())).ReadAll())
		want(t, "rows", len(rows), 1+count)
		want(t, "the last row", rows[count][0]+" "+rows[count][11], `1 '=HYPERLINK("x")`)
	})
}
