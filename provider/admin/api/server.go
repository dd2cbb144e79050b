package api

import (
	"qrp.example/qrp/provider/admin"
	"qrp.example/qrp/provider/admin/internal/adminhttp"
)

func listTokens(c *call) (any, error) {
	tokens, err := c.Tokens(c.ctx)
	return map[string]any{"tokens": tokens}, err
}

func addToken(c *call) (any, error) {
	var body struct {
		Name string `json:"name"`
		admin.TokenChange
	}
	if err := c.decode(&body); err != nil {
		return nil, err
	}
	return c.AddToken(c.ctx, c.actor, body.Name, body.TokenChange)
}

func changeToken(c *call) (any, error) {
	var change admin.TokenChange
	if err := c.decode(&change); err != nil {
		return nil, err
	}
	return c.ChangeToken(c.ctx, c.actor, c.path("name"), change)
}

func revokeToken(c *call) (any, error) { return nil, c.RevokeToken(c.ctx, c.actor, c.path("name")) }

func listEvents(c *call) (any, error) {
	filter, limit := c.query.EventFilter(), c.query.Int("limit", defaultPageSize)
	if c.query.Err != nil {
		return nil, c.query.Err
	}
	return c.Events(c.ctx, filter, limit)
}

func exportEvents(c *call) (any, error) { return nil, adminhttp.Export(c.w, c.r, c.Service) }

func showOverview(c *call) (any, error) { return c.Overview(c.ctx) }

func listKeys(c *call) (any, error) {
	keys, err := c.Keys(c.ctx)
	return map[string]any{"keys": keys}, err
}

func rotateKeys(c *call) (any, error) {
	body := struct {
		Lead      int  `json:"lead_seconds"`
		Emergency bool `json:"emergency"`
	}{Lead: int(admin.DefaultKeyLead.Seconds())}
	if err := c.decode(&body); err != nil {
		return nil, err
	}
	lead, err := adminhttp.Seconds("lead_seconds", body.Lead)
	if err != nil {
		return nil, err
	}
	keys, err := c.RotateKeys(c.ctx, c.actor, admin.KeyRotation{Lead: lead, Emergency: body.Emergency})
	return map[string]any{"keys": keys}, err
}

func showBrand(c *call) (any, error) { return c.Brand(c.ctx) }

func changeBrand(c *call) (any, error) {
	var change admin.BrandChange
	if err := c.decode(&change); err != nil {
		return nil, err
	}
	return c.ChangeBrand(c.ctx, c.actor, change)
}

func clearServerPincodes(c *call) (any, error) { return nil, c.ClearServerPincodes(c.ctx, c.actor) }
