// Package server joins QRP's parts into one HTTP handler and one set of background jobs. The command runs it, and so
// do the tests, with a clock of their own in the store.
package server

import (
	"context"
	"net/http"

	"qrp.example/qrp/internal/demo"
	"qrp.example/qrp/internal/issuer"
	"qrp.example/qrp/internal/page"
	"qrp.example/qrp/internal/phoneapp"
	"qrp.example/qrp/login"
	"qrp.example/qrp/provider"
	"qrp.example/qrp/provider/admin"
	"qrp.example/qrp/storage"
	"qrp.example/qrp/templates"
)

// Config is a server's settings. Store and Issuer are needed.
type Config struct {
	Store  *storage.Store
	Issuer issuer.Issuer
	Demo   bool
	// Login has the settings of sign-in; New fills in the parts that it shares.
	Login              login.Options
	ClientRegistration string
	Upkeep             Upkeep
	Front              Front
	// Authority is a self-signed certificate authority, in DER, to offer at /ca.crt.
	Authority []byte
}

// A Server is one node.
type Server struct {
	Admin *admin.Service
	Pages *page.Renderer
	// HasDecoder is false if the binary was built without the phone app's QR decoder.
	HasDecoder bool

	config   Config
	login    *login.Service
	provider *provider.Provider
	front    *front
	health   health
	// routes lie below the issuer's path, and origin has what lies outside it.
	routes, origin *http.ServeMux
}

// New prepares the database for serving, and builds the handler.
func New(ctx context.Context, config Config) (*Server, error) {
	store, at := config.Store, config.Issuer
	if err := store.EnsureSigningKey(ctx, storage.RS256); err != nil {
		return nil, err
	}
	pages, err := page.New(templates.Files, at, store)
	if err != nil {
		return nil, err
	}
	app, err := phoneapp.New(templates.Files)
	if err != nil {
		return nil, err
	}
	options := config.Login
	options.Store, options.Issuer, options.Pages, options.Demo = store, at, pages, config.Demo
	s := &Server{
		Admin: admin.New(admin.Options{Store: store, Issuer: at}), Pages: pages, HasDecoder: app.HasDecoder(),
		config: config, login: login.New(options), front: newFront(config),
		routes: http.NewServeMux(), origin: http.NewServeMux(),
	}
	s.provider = provider.New(provider.Options{
		Store: store, Issuer: at, Pages: pages, Login: s.login, ClientRegistration: config.ClientRegistration,
	})

	routes := s.routes
	pages.Mount(routes)
	s.login.Mount(routes)
	s.provider.Mount(routes)
	s.mountAdmin(routes)
	routes.Handle("GET /app/", app)
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		pages.Render(w, r, page.Page{Name: "home", Data: map[string]bool{"Demo": config.Demo}})
	})
	if config.Authority != nil {
		routes.HandleFunc("GET /ca.crt", func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/x-x509-ca-cert")
			_, _ = w.Write(config.Authority) // fails only if the phone has gone
		})
	}
	s.mountFallbacks()
	s.addGauges()
	if config.Demo {
		behindFront := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.locate(r).ServeHTTP(w, r) })
		site := &demo.Site{Store: store, Issuer: at, Pages: pages, Provider: behindFront}
		site.Mount(routes)
		return s, site.Register(ctx)
	}
	return s, nil
}

// Drain releases the pages that are waiting, so that a graceful stop need not wait for them.
func (s *Server) Drain() { s.login.Drain() }
