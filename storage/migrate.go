package storage

import (
	"context"
	"fmt"
	"io/fs"

	"github.com/pressly/goose/v3"

	"qrp.example/qrp/migrations"
)

// migrate brings the schema up to date, and refuses one that a later version wrote.
func (s *Store) migrate(ctx context.Context) error {
	files, latest := s.migrations()
	// Nearly every start finds the schema current, and needs no lock to see that.
	if version, err := s.schemaVersion(ctx); err == nil && version == latest {
		return nil
	}
	if err := s.engine.withMigrator(ctx, files, func(migrator *goose.Provider) error {
		if version, err := s.schemaVersion(ctx); err == nil && version > latest {
			return fmt.Errorf("its schema is version %d and this qrp knows %d at most: run a newer qrp", version, latest)
		}
		_, err := migrator.Up(ctx)
		return err
	}); err != nil {
		return fmt.Errorf("migrating the database: %w", err)
	}
	return nil
}

// migrations returns this engine's files, which are numbered from 1 without gaps, and the last number.
func (s *Store) migrations() (files fs.FS, latest int64) {
	folder := "sqlite"
	if _, ok := s.engine.(*postgresEngine); ok {
		folder = "postgres"
	}
	files, _ = fs.Sub(migrations.Files, folder) // both folders are embedded
	entries, _ := fs.ReadDir(files, ".")
	return files, int64(len(entries))
}

func (s *Store) schemaVersion(ctx context.Context) (int64, error) {
	return single[int64](s.row(ctx, `SELECT max(version_id) FROM goose_db_version`))
}
