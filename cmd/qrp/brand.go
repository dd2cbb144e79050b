package main

import (
	"context"
	"fmt"
	"io"

	"qrp.example/qrp/provider/admin"
)

type brandCommands struct {
	Show brandShow `cmd:"" help:"Show the name and the colour."`
	Set  brandSet  `cmd:"" help:"Set the name, the colour or the logo."`
}

type brandShow struct{}

func (*brandShow) Run(ctx context.Context, g *globals) error {
	return g.withAdmin(ctx, func(service *admin.Service) error {
		brand, err := service.Brand(ctx)
		if err != nil {
			return err
		}
		return g.print(brand, func(w io.Writer) { printMembers(w, brand) })
	})
}

type brandSet struct {
	Name  *string `placeholder:"TEXT" help:"The product's name on pages."`
	Color *string `placeholder:"#RRGGBB" help:"The colour of buttons."`
	Logo  *string `placeholder:"FILE" help:"A PNG, JPEG or WebP image of 256 KB at most."`
}

func (*brandSet) Help() string {
	return `An empty value brings back QRP's own. Example:

	qrp brand set --name "Example ID" --color "#0b6b57" --logo logo.png`
}

func (c *brandSet) Run(ctx context.Context, g *globals) (err error) {
	change := admin.BrandChange{Name: c.Name, Color: c.Color}
	if c.Logo != nil {
		change.Logo = []byte{}
	}
	if c.Logo != nil && *c.Logo != "" {
		if change.Logo, err = readInput(*c.Logo, admin.MaxLogoBytes); err != nil {
			return err
		}
		if len(change.Logo) == 0 {
			return fmt.Errorf("%s is empty", *c.Logo)
		}
	}
	return g.withAdminCreating(ctx, func(service *admin.Service) error {
		brand, err := service.ChangeBrand(ctx, operator(), change)
		if err != nil {
			return err
		}
		return g.report(brand, "Saved.")
	})
}
