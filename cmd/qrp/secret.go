package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"qrp.example/qrp/storage"
)

type secretCommands struct {
	Rotate secretRotate `cmd:"" help:"Replace the server secret."`
}

type secretRotate struct {
	NewSecret string `env:"QRP_NEW_SECRET" placeholder:"TEXT" help:"The new secret. Prefer the variable: other users can see flags."`
}

func (*secretRotate) Help() string {
	return `Running servers go on. Older backups still need the old secret. Examples:

	qrp secret rotate
	QRP_SECRET="$old" QRP_NEW_SECRET="$new" qrp secret rotate`
}

func (c *secretRotate) Run(ctx context.Context, g *globals) error {
	options := g.storeOptions()
	switch {
	case options.WouldCreate():
		return fmt.Errorf("there is no database in %s\nSet QRP_DATA or QRP_DATABASE as for \"qrp serve\"", g.Data)
	case options.Secret != "" && c.NewSecret == "":
		return errors.New("set QRP_NEW_SECRET to the new secret, such as the output of `openssl rand -hex 32`")
	case strings.TrimSpace(c.NewSecret) != c.NewSecret:
		return errors.New("the new secret begins or ends with a space or a line end, which a file would lose")
	}
	store, err := g.openStore(ctx)
	if err != nil {
		return err
	}
	defer store.Close()
	event := storage.Event{Action: "secret.rotate", Actor: operator().Name}
	oldFile, err := store.RotateSecret(ctx, options, c.NewSecret, event)
	if err != nil {
		return err
	}
	return g.print(map[string]any{"rotated": true, "old_secret_file": oldFile}, func(w io.Writer) {
		if oldFile == "" {
			fmt.Fprintln(w, "Rotated. Give every node the new secret before its next start.")
			fmt.Fprintln(w, "Older backups need the old one.")
		} else {
			fmt.Fprintln(w, "Rotated. The new secret is in the data folder.")
			fmt.Fprintf(w, "Older backups need the old one, now in %s.\n", oldFile)
		}
	})
}
