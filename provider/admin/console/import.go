package console

import (
	"errors"
	"net/http"
	"strings"

	"qrp.example/qrp/internal/page"
	"qrp.example/qrp/provider/admin"
	"qrp.example/qrp/provider/admin/internal/adminhttp"
)

const (
	importTitle = "Import users"
	// shownRows bounds the table of an import's users. The download has them all.
	shownRows = 100
	// largeFile is the size in bytes from which an import shows its progress.
	largeFile = 64 << 10
)

func (v *visit) importData() map[string]any {
	return map[string]any{"Form": v.form("import", invitationValues()), "MaxRows": admin.MaxImportRows}
}

func showImport(v *visit) error { return v.render("import", importTitle, v.importData()) }

func importUsers(v *visit) error {
	file, upload, err := v.r.FormFile("file")
	if err != nil {
		return adminhttp.Invalid("file", "must be chosen")
	}
	defer file.Close()
	options := admin.ImportOptions{
		InvitationLife: v.posted.Seconds("expires_in", 0), Reinvite: v.posted.Bool("reinvite"),
	}
	progress := &progressPage{visit: v}
	if upload.Size >= largeFile {
		options.Progress = progress.show
	}
	if v.posted.Err != nil {
		return v.posted.Err
	}
	result, err := v.Admin.Import(v.ctx, v.actor, file, options)
	var data map[string]any
	if err == nil {
		data, err = resultData(result)
	}
	switch {
	case progress.open:
		progress.finish(data, err)
		return nil
	case err != nil:
		return err
	}
	return v.render("import", importTitle, data)
}

// The invitations are stored only as hashes, so the page itself carries the file to download.
func resultData(result admin.ImportResult) (map[string]any, error) {
	var file strings.Builder
	err := result.WriteCSV(&file)
	shown := result.Users[:min(len(result.Users), shownRows)]
	return map[string]any{"Result": result, "Shown": shown, "CSV": file.String()}, err
}

// A progressPage is sent piece by piece: its top, a bar for each step, of which the style sheet shows the last, and
// then the outcome. It needs no script and no state on the server.
type progressPage struct {
	*visit
	open bool
}

func (p *progressPage) show(percent int) {
	if !p.open {
		p.open = true
		page.SetHeaders(p.w)
		p.w.Header().Set("X-Accel-Buffering", "no") // or nginx would hold the pieces back
		p.send("top", p.view("import", importTitle, nil))
	}
	p.send("progress", percent)
}

func (p *progressPage) finish(data map[string]any, err error) {
	if err != nil {
		var refused bool
		if p.refusal, refused = errors.AsType[*admin.Error](err); !refused {
			page.LogFailure(p.w, p.r, err)
			p.refusal = &admin.Error{Message: "the database failed; import again, and invite existing users too"}
		}
		data = p.importData()
	}
	p.send("rest", p.view("import", importTitle, data))
}

func (p *progressPage) send(part string, data any) {
	piece, err := p.execute("import", part, data)
	if err != nil {
		page.LogFailure(p.w, p.r, err)
	}
	// These fail only if the browser has gone, which ends the import too.
	_, _ = p.w.Write(piece)
	_ = http.NewResponseController(p.w).Flush()
}
