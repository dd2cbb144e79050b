package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// inParallel calls work for 0 to n-1, on so many goroutines, and stops at the first error.
func inParallel(ctx context.Context, workers, n int, work func(ctx context.Context, i int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	var next atomic.Int64
	for range workers {
		group.Go(func() error {
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				if err := cmp.Or(ctx.Err(), work(ctx, i)); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}

// An operation is called by several clients at once. No two calls under way have the same turn modulo the number of
// clients, so each can own a share of the users and tokens.
type operation struct {
	name string
	run  func(ctx context.Context, turn int) error
}

// latencies are sorted.
type latencies []time.Duration

func (l latencies) percentile(p int) time.Duration { return l[(len(l)-1)*p/100] }

// load has clients repeat an operation for a time.
func load(ctx context.Context, clients int, duration time.Duration, op operation) (latencies, error) {
	each, end := make([]latencies, clients), time.Now().Add(duration)
	err := inParallel(ctx, clients, clients, func(ctx context.Context, client int) error {
		for turn := client; len(each[client]) == 0 || time.Now().Before(end); turn += clients {
			started := time.Now()
			if err := op.run(ctx, turn); err != nil {
				return fmt.Errorf("%s: %w", op.name, err)
			}
			each[client] = append(each[client], time.Since(started))
		}
		return nil
	})
	return slices.Sorted(slices.Values(slices.Concat(each...))), err
}

// A cost is one round of an operation. The CPU times are for each call.
type cost struct {
	server, database time.Duration
	signature        time.Duration
	perSecond        float64
	latencies
}

func (c cost) total() time.Duration { return c.server + c.database }

func (c cost) inSignatures() float64 { return c.total().Seconds() / c.signature.Seconds() }

// measure warms up, and returns the round of median cost.
func (s *settings) measure(ctx context.Context, serverPID, databasePID int, op operation) (cost, error) {
	if _, err := load(ctx, s.Clients, s.Duration/2, op); err != nil {
		return cost{}, err
	}
	rounds := make([]cost, max(1, s.Rounds))
	for i := range rounds {
		stopSigning, err := timeSignatures()
		if err != nil {
			return cost{}, err
		}
		server, database, started := cpuTime(serverPID), cpuTime(databasePID), time.Now()
		times, loadErr := load(ctx, s.Clients, s.Duration, op)
		elapsed, calls := time.Since(started), time.Duration(max(1, len(times)))
		rounds[i] = cost{
			server: (cpuTime(serverPID) - server) / calls, database: (cpuTime(databasePID) - database) / calls,
			perSecond: float64(len(times)) / elapsed.Seconds(), latencies: times,
		}
		if rounds[i].signature, err = stopSigning(); err != nil || loadErr != nil {
			return cost{}, cmp.Or(loadErr, err)
		}
	}
	slices.SortFunc(rounds, func(a, b cost) int { return cmp.Compare(a.inSignatures(), b.inSignatures()) })
	return rounds[len(rounds)/2], nil
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }
