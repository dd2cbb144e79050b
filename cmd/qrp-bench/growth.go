package main

import (
	"context"
	"fmt"
	"time"

	"qrp.example/qrp/internal/secret"
	"qrp.example/qrp/storage"
)

type growthCommand struct {
	Users   []int `default:"10000,100000,1000000" help:"The sizes to measure at, smallest first."`
	Expired int   `default:"100000" help:"How many expired tokens the sweep gets."`
}

func (c *growthCommand) Run(ctx context.Context, s *settings) error {
	fmt.Println("| Database | Users | Operation | CPU, in signatures | Against the first size | p99, ms |\n| --- | ---: | --- | ---: | ---: | ---: |")
	return s.eachEngine(ctx, func(in *installation) error {
		p, first := &population{in: in}, map[string]cost{}
		if err := in.serving(ctx, in.address, func(*process) error { return p.findModel(ctx) }); err != nil {
			return err
		}
		var users []*user
		for _, size := range c.Users {
			if err := p.grow(ctx, size); err != nil {
				return err
			}
			if err := in.serving(ctx, in.address, func(node *process) (err error) {
				if users, err = in.enrol(ctx, usersPerClient*s.Clients); err != nil {
					return err
				}
				return p.report(ctx, node, users, first)
			}); err != nil {
				return err
			}
		}
		return c.reportSweep(ctx, in, users)
	})
}

func (p *population) report(ctx context.Context, node *process, users []*user, first map[string]cost) error {
	operations, err := workload(ctx, p.in.site, p.in.site.methods(), users, p.pick)
	if err != nil {
		return err
	}
	for _, op := range operations {
		m, err := p.in.settings.measure(ctx, node.pid(), p.in.databasePID, op)
		if err != nil {
			return err
		}
		if _, known := first[op.name]; !known {
			first[op.name] = m
		}
		fmt.Printf("| %s | %d | %s | %.2f | %+.0f%% | %.1f |\n", p.in.engine, p.size, op.name, m.inSignatures(),
			100*(m.inSignatures()/first[op.name].inSignatures()-1), milliseconds(m.percentile(99)))
	}
	return nil
}

// reportSweep starts a node on a backlog of expired tokens, which it sweeps at once, and signs users in meanwhile.
func (c *growthCommand) reportSweep(ctx context.Context, in *installation, users []*user) error {
	expiry := time.Now().Add(-time.Hour)
	if err := in.inBatches(ctx, c.Expired, func(ctx context.Context) error {
		return in.store.AddToken(ctx, &storage.Token{Value: secret.New(), ExpiresAt: expiry, Terms: []byte("{}")})
	}); err != nil {
		return err
	}
	var times latencies
	if err := in.serving(ctx, in.address, func(*process) (err error) {
		times, err = load(ctx, in.settings.Clients, in.settings.Duration, in.site.methods()[0].operation(users))
		return err
	}); err != nil {
		return err
	}
	left, err := in.store.Sweep(ctx, 0)
	fmt.Printf("| %s | | %.0f sign-ins a second while about %d rows were swept; the slowest took %.0f ms | | | %.1f |\n", in.engine,
		float64(len(times))/in.settings.Duration.Seconds(), max(0, int64(c.Expired)-left),
		milliseconds(times.percentile(100)), milliseconds(times.percentile(99)))
	return err
}
