package page

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"net/http"
	"path"
	"time"
)

// Not the system's table, which on some machines has wrong types for these.
var contentTypes = map[string]string{
	".css": "text/css; charset=utf-8",
	".js":  "text/javascript; charset=utf-8",
	".svg": "image/svg+xml",
}

// Mount adds the routes of the pages' styles, scripts and images.
func (p *Renderer) Mount(mux *http.ServeMux) {
	mux.HandleFunc("GET /static/{file...}", func(w http.ResponseWriter, r *http.Request) {
		p.serveFile(w, r, "static/"+r.PathValue("file"))
	})
	mux.HandleFunc("GET /brand/theme.css", p.serveTheme)
	mux.HandleFunc("GET /brand/logo", p.serveLogo)
}

func (p *Renderer) serveFile(w http.ResponseWriter, r *http.Request, name string) {
	content, err := fs.ReadFile(p.files, name)
	contentType := contentTypes[path.Ext(name)]
	if err != nil || contentType == "" {
		p.Tell(w, r, Message{Status: http.StatusNotFound, Key: "not_found"})
		return
	}
	serveAsset(w, r, contentType, content)
}

// serveAsset has browsers ask each time, so that a page never runs with the scripts of another version.
func serveAsset(w http.ResponseWriter, r *http.Request, contentType string, content []byte) {
	sum := sha256.Sum256(content)
	header := w.Header()
	header.Set("Content-Type", contentType)
	header.Set("ETag", fmt.Sprintf(`"%x"`, sum[:12]))
	header.Set("Cache-Control", "no-cache")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
}
