package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"time"

	"qrp.example/qrp/internal/secret"
	"qrp.example/qrp/storage"
)

const seedBatch = 1000

type growthCommand struct {
	Users   []int `default:"10000,100000,1000000" help:"The sizes to measure at, smallest first."`
	Expired int   `default:"500000" help:"How many expired tokens the sweep gets."`
}

// A population is users who each have a phone, a session, a grant and a live access token.
type population struct {
	in *installation
	// model is a real token, whose terms the others copy.
	model  *storage.Token
	mu     sync.Mutex
	tokens []tokens
}

func (p *population) pick() tokens { return p.tokens[rand.IntN(len(p.tokens))] }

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
		fmt.Printf("| %s | %d | %s | %.2f | %+.0f%% | %.1f |\n", p.in.engine, len(p.tokens), op.name, m.inSignatures(),
			100*(m.inSignatures()/first[op.name].inSignatures()-1), milliseconds(m.percentile(99)))
	}
	return nil
}

func (p *population) findModel(ctx context.Context) error {
	users, err := p.in.enrol(ctx, 1)
	if err != nil {
		return err
	}
	t, err := p.in.site.signInByScan(ctx, users[0])
	if err != nil {
		return err
	}
	expiry, _ := strconv.ParseInt(t.Access[:secret.StampLength], 16, 64) // a misread one finds no token
	p.model, err = p.in.store.Token(ctx, t.Access, time.Unix(expiry, 0))
	return err
}

// inBatches calls add n times, in transactions of seedBatch calls.
func (in *installation) inBatches(ctx context.Context, n int, add func(context.Context) error) error {
	return inParallel(ctx, 3, (n+seedBatch-1)/seedBatch, func(ctx context.Context, batch int) error {
		return in.store.Atomically(ctx, func(ctx context.Context) (err error) {
			for i := batch * seedBatch; i < min(n, (batch+1)*seedBatch) && err == nil; i++ {
				err = add(ctx)
			}
			return err
		})
	})
}

func (p *population) grow(ctx context.Context, size int) error {
	store := p.in.store
	return p.in.inBatches(ctx, size-len(p.tokens), func(ctx context.Context) error {
		account, now := newUser(), time.Now()
		if err := store.AddUser(ctx, account); err != nil {
			return err
		}
		// These phones only fill the table: they never sign.
		phone := &storage.Phone{
			ID: secret.New(), User: account, SigningKey: secret.Bytes(65), AgreementKey: secret.Bytes(65), UnlockKey: secret.Bytes(32),
		}
		phoneErr := store.AddPhone(ctx, phone, "")
		session := &storage.Session{User: account, PhoneID: phone.ID, AuthTime: now, ExpiresAt: now.Add(12 * time.Hour)}
		_, sessionErr := store.StartSession(ctx, session, nil)
		grant, token := *p.model.Grant, *p.model
		grant.SessionID = session.ID
		_, grantErr := store.IssueCode(ctx, &grant)
		token.Grant, token.ExpiresAt = &grant, now.Add(6*time.Hour).Truncate(time.Second)
		token.Value = secret.Stamp(token.ExpiresAt) + secret.New()
		p.mu.Lock()
		p.tokens = append(p.tokens, tokens{Access: token.Value, subject: account.ID})
		p.mu.Unlock()
		return errors.Join(phoneErr, sessionErr, grantErr, store.AddToken(ctx, &token))
	})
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
