// Package templates embeds all that a browser gets: pages, styles, scripts, texts and the phone app.
package templates

import "embed"

// Files holds the folders static (served as they are), pages and admin (html/template sources), locales (one
// file of texts for each language) and app (the phone app). Their contents are not a stable interface.
//
//go:embed static pages admin locales app
var Files embed.FS
