package login

import (
	"strconv"
	"time"

	"qrp.example/qrp/internal/secret"
	"qrp.example/qrp/login/proof"
)

// A tick is a keyed hash of the challenge's key and the number of periods since it started, so it needs no storage.
const (
	tickPeriod = 20 * time.Second
	tickLife   = 3 // periods
)

func (in *signIn) period(now time.Time) int64 {
	return max(0, int64(now.Sub(in.challenge.Started)/tickPeriod))
}

func (in *signIn) nextTick(now time.Time) time.Time {
	return in.challenge.Started.Add(time.Duration(in.period(now)+1) * tickPeriod)
}

func (s *Service) tickOf(in *signIn, period int64) string {
	return proof.Encode(s.store.Box().MAC("tick", in.Key, strconv.FormatInt(period, 10))[:9])
}

func (s *Service) currentTick(in *signIn) string { return s.tickOf(in, in.period(s.store.Now())) }

func (s *Service) freshTick(in *signIn, tick string) bool {
	current := in.period(s.store.Now())
	for period := current; period > current-tickLife && period >= 0; period-- {
		if secret.Equal(tick, s.tickOf(in, period)) {
			return true
		}
	}
	// The node that drew the code may have a clock a little ahead of this one's.
	return secret.Equal(tick, s.tickOf(in, current+1))
}
