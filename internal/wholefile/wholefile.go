// Package wholefile writes secret files so that a crash leaves the old content or the new, and never a part.
package wholefile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// Write is Stream for content that is at hand.
func Write(path string, content []byte) error {
	return Stream(path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

// Stream replaces the file at path with one of mode 0600, and has it on disk when it returns.
func Stream(path string, write func(io.Writer) error) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".qrp-*")
	if err != nil {
		return fmt.Errorf("%s can't be written: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(file.Name())
	if err := errors.Join(write(file), file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = errors.Join(folder.Sync(), folder.Close()) // Windows can't sync a folder
	}
	return nil
}
