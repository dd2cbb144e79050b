package storage

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// WouldCreate reports whether Open would start a new SQLite database.
func (o Options) WouldCreate() bool {
	_, err := os.Stat(filepath.Join(o.Folder, sqliteFile))
	return o.URL == "" && errors.Is(err, fs.ErrNotExist)
}
