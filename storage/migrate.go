package storage

import (
	"context"
	"fmt"
	"io/fs"

	"github.com/pressly/goose/v3"

	"qrp.example/qrp/migrations"
)

// LatestSchema is the version of the schema that this build works with.
func LatestSchema() int64 {
	// Both engines' files are numbered from 1, in step and without gaps.
	entries, _ := fs.ReadDir(migrations.Files, "sqlite") // the folder is embedded
	return int64(len(entries))
}

// migrate brings the schema up to date, and refuses one that a later version wrote.
func (s *Store) migrate(ctx context.Context) error { return s.migrateTo(ctx, LatestSchema()) }

func (s *Store) migrateTo(ctx context.Context, target int64) error {
	// Nearly every start finds the schema current, and needs no lock to see that.
	if version, err := s.schemaVersion(ctx); err == nil && version == target {
		return nil
	}
	folder := "sqlite"
	if _, ok := s.engine.(*postgresEngine); ok {
		folder = "postgres"
	}
	files, _ := fs.Sub(migrations.Files, folder) // both folders are embedded
	if err := s.engine.withMigrator(ctx, files, func(migrator *goose.Provider) error {
		if version, err := s.schemaVersion(ctx); err == nil && version > LatestSchema() {
			return errNewerSchema(version)
		}
		_, err := migrator.UpTo(ctx, target)
		return err
	}); err != nil {
		return fmt.Errorf("migrating the database: %w", err)
	}
	return nil
}

func errNewerSchema(version int64) error {
	return fmt.Errorf("its schema is version %d and this qrp knows %d at most: run a newer qrp", version, LatestSchema())
}

func (s *Store) schemaVersion(ctx context.Context) (int64, error) {
	return single[int64](s.row(ctx, `SELECT max(version_id) FROM goose_db_version`))
}
