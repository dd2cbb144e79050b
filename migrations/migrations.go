// Package migrations embeds the database schema, as one numbered series of goose files for each engine. The two
// series stay in step, and a released file is never edited.
package migrations

import "embed"

// Files holds the folders sqlite and postgres.
//
//go:embed sqlite/*.sql postgres/*.sql
var Files embed.FS
