package storage

// What requests share to save work: round trips, loads of the cache, and the sign-ins just stored.

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"qrp.example/qrp/internal/secret"
)

func TestLookupsTogetherEachGetTheirOwnAnswer(t *testing.T) {
	eachEngine(t, func(t *testing.T, b *bed) {
		var known []*SignIn
		for range 10 {
			known = append(known, b.signIn())
		}
		const calls = 6 * maxLookups
		b.race(calls, calls/2, ErrNotFound, func(i int) error {
			if i%2 == 1 {
				return errOf(b.Phone(b.ctx, secret.New()))
			}
			want := known[i%len(known)]
			got, err := b.SignIn(b.ctx, want.ID)
			if got.Key != want.Key {
				t.Errorf("asked for %s, and got %s", want.ID, got.ID)
			}
			return err
		})
	})
}

func TestAnUnreadableRowFailsOnlyItsOwnLookups(t *testing.T) {
	eachEngine(t, func(t *testing.T, b *bed) {
		phones := []*Phone{newPhone(b.user()), newPhone(b.user())}
		for _, p := range phones {
			b.must(b.AddPhone(b.ctx, p, ""))
		}
		b.must(b.write(b.ctx, `UPDATE users SET profile = 'damaged' WHERE id = $1`, phones[1].User.ID))
		b.race(maxLookups, maxLookups, nil, func(i int) error {
			_, err := b.Phone(b.ctx, phones[i%2].ID)
			if i%2 == 0 {
				return err
			}
			if err == nil || errors.Is(err, ErrNotFound) {
				t.Errorf("the damaged row gives %v", err)
			}
			return nil
		})
	})
}

func TestAStuckLookupHoldsUpNoLaterOne(t *testing.T) {
	eachEngine(t, func(_ *testing.T, b *bed) {
		in, stuck, release := b.signIn(), make(chan struct{}), make(chan struct{})
		var first sync.WaitGroup
		defer first.Wait()
		defer close(release)
		first.Go(func() {
			_ = b.engine.lookUp(b.ctx, `SELECT 1`, nil, func(scanner) error {
				close(stuck)
				<-release
				return nil
			})
		})
		<-stuck
		b.must(errOf(b.SignIn(b.ctx, in.ID)))
	})
}

func TestOneLoadServesAllWhoMissTheCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s Store
		var loads atomic.Int64
		read := func(want int64) {
			got, err := cached(t.Context(), &s, cacheKey{kind: "slow"}, func() (int64, error) {
				n := loads.Add(1)
				time.Sleep(10 * cacheLife)
				return n, nil
			})
			if got != want || err != nil {
				t.Errorf("got load %d, %v; want load %d", got, err, want)
			}
		}
		var readers sync.WaitGroup
		defer readers.Wait()
		for range 50 {
			readers.Go(func() { read(1) })
		}
		synctest.Wait()
		s.Refresh() // what is being read may be older than this
		readers.Go(func() { read(2) })
		time.Sleep(cacheLife) // and by now, older than a change on another node
		readers.Go(func() { read(3) })
	})
}

// This is what makes an admin's change reach every node within a second.
func TestACachedValueLastsLessThanASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s Store
		for stored, want := range []int{0, 0, 2, 2} {
			if got, _ := cached(t.Context(), &s, cacheKey{}, func() (int, error) { return stored, nil }); got != want {
				t.Errorf("read %d gives %d, want %d", stored, got, want)
			}
			time.Sleep(400 * time.Millisecond)
		}
	})
}

func TestRecentSignInIsOnlyWhatWasCommitted(t *testing.T) {
	eachEngine(t, func(t *testing.T, b *bed) {
		in, undone := b.signIn(), errors.New("undone")
		edit := func(challenge string, outcome error) error {
			return b.Atomically(b.ctx, func(ctx context.Context) error {
				return errors.Join(outcome, b.ChangeSignIn(ctx, in.ID, func(_ context.Context, in *SignIn) error {
					in.Challenge = []byte(challenge)
					return nil
				}))
			})
		}
		want := func(challenge string) {
			t.Helper()
			got := ""
			if recent := b.RecentSignIn(in.ID); recent != nil {
				got = string(recent.Challenge)
			}
			if got != challenge {
				t.Errorf("the recent challenge is %q, want %q", got, challenge)
			}
		}
		want("0")
		b.must(edit("1", nil))
		b.want(edit("2", undone), undone)
		b.noteStored(*in)                          // a slow announcement of the first version
		b.watchers.wake(in.ID, change{version: 2}) // this node's own notification
		want("1")
		b.advance(recentLife + time.Millisecond)
		want("")

		b.must(edit("3", nil))
		want("3")
		b.watchers.wake(in.ID, change{version: 4}) // another node's
		want("")
	})
}
