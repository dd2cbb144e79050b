package login

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"

	"qrp.example/qrp/internal/page"
	"qrp.example/qrp/internal/qr"
	"qrp.example/qrp/internal/web"
	"qrp.example/qrp/login/proof"
	"qrp.example/qrp/storage"
)

// status is the part of the page that changes. The page's script gets it as JSON.
type status struct {
	State   state `json:"state"`
	Version int64 `json:"version"`
	// MillisecondsLeft is relative, since the browser's clock may be wrong.
	MillisecondsLeft int64  `json:"milliseconds_left"`
	Notice           string `json:"notice"`
	Digits           int    `json:"digits"`
	// Code is nil if the page already shows the current one, or wants none.
	Code *shownCode `json:"code,omitempty"`
}

type shownCode struct {
	Key  string     `json:"key"`
	Tick string     `json:"tick"`
	Link string     `json:"link"`
	QR   qr.Drawing `json:"qr"`
}

// pageShape is all that the page's template branches on. Shapes are kept, so no user's text belongs here.
type pageShape struct {
	State                          state
	Digits                         int
	HasMessage, HasNotice, HasHost bool
	ScanOnly                       bool
	// FormOpen, Shared and Problem are the pincode form's.
	FormOpen, Shared bool
	Problem          string
	// Register and FirstTry add guidance for newcomers.
	Register, FirstTry bool
}

type pincodeForm struct {
	Open     bool
	Username string
	Shared   bool
	// Problem is the key of a text.
	Problem string
	// LongCode is true if this username's budget is spent.
	LongCode bool
}

// ownSignIn finds the open sign-in that r's path names, if r comes from the browser that began it.
func (s *Service) ownSignIn(r *http.Request) (*signIn, error) {
	stored, err := s.store.SignIn(r.Context(), r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	return s.ifOwn(r, stored)
}

func (s *Service) ifOwn(r *http.Request, stored *storage.SignIn) (*signIn, error) {
	in, err := s.decode(stored)
	if err == nil && (in.Finished || !s.startedBy(r, in)) {
		return nil, storage.ErrNotFound
	}
	return in, err
}

// changeOwn changes a sign-in that ownSignIn found, and brings in up to date.
func (s *Service) changeOwn(r *http.Request, in *signIn, change func(context.Context, *signIn) error) error {
	return s.store.ChangeSignIn(r.Context(), in.ID, s.changing(func(ctx context.Context, current *signIn) error {
		if current.Finished {
			return storage.ErrNotFound
		}
		err := change(ctx, current)
		*in = *current
		return err
	}))
}

// renewIf renews the challenge if it is in that state.
func (s *Service) renewIf(r *http.Request, in *signIn, from state) error {
	if in.challenge.at(s.store.Now()) != from {
		return nil
	}
	return s.changeOwn(r, in, func(_ context.Context, in *signIn) error {
		if in.challenge.at(s.store.Now()) != from {
			return nil
		}
		return s.renew(in, "")
	})
}

// signInToShow spares a read if this node has just stored the approval, which collecting checks again.
func (s *Service) signInToShow(r *http.Request) (*signIn, error) {
	if stored := s.store.RecentSignIn(r.PathValue("id")); stored != nil {
		if in, err := s.ifOwn(r, stored); err == nil && in.challenge.at(s.store.Now()) == approved {
			return in, nil
		}
	}
	return s.ownSignIn(r)
}

func (s *Service) showPage(w http.ResponseWriter, r *http.Request) {
	in, err := s.signInToShow(r)
	if err != nil {
		s.failPage(w, r, err)
		return
	}
	s.respond(w, r, in, pincodeForm{Username: in.request.UsernameHint})
}

func (s *Service) submitPage(w http.ResponseWriter, r *http.Request) {
	form, bad := web.ReadForm(w, r)
	if bad != nil {
		s.pages.Tell(w, r, page.Message{Status: bad.Status, Key: "bad_form", Detail: bad.Cause})
		return
	}
	in, err := s.ownSignIn(r)
	shown := pincodeForm{}
	if err == nil {
		shown, err = s.apply(r, in, form)
	}
	if err != nil {
		s.failPage(w, r, err)
		return
	}
	if form.Get("action") == "renew" {
		s.pages.Redirect(w, in.route()) // so that a reload doesn't ask again
		return
	}
	s.respond(w, r, in, shown)
}

func (s *Service) apply(r *http.Request, in *signIn, form url.Values) (pincodeForm, error) {
	switch form.Get("action") {
	case "renew":
		return pincodeForm{}, s.renewIf(r, in, contested)
	case "cancel":
		return pincodeForm{}, s.changeOwn(r, in, func(_ context.Context, in *signIn) error {
			in.challenge.State = denied
			return nil
		})
	}
	return s.submitPincode(r, in, form)
}

// respond takes the browser onward if the sign-in is decided, and otherwise shows the page.
func (s *Service) respond(w http.ResponseWriter, r *http.Request, in *signIn, form pincodeForm) {
	if err := s.renewIf(r, in, expired); err != nil {
		s.failPage(w, r, err)
		return
	}
	if now := in.challenge.at(s.store.Now()); now == approved || now == denied {
		s.finish(w, r, in)
		return
	}
	if err := s.render(w, r, in, form); err != nil {
		s.failPage(w, r, err)
	}
}

func (s *Service) render(w http.ResponseWriter, r *http.Request, in *signIn, form pincodeForm) error {
	st, err := s.status(r, in)
	if err != nil {
		return err
	}
	code, err := s.drawCode(in, s.currentTick(in))
	if err != nil {
		return err
	}
	seconds := (st.MillisecondsLeft + 999) / 1000 // as the page's script rounds
	blanks := map[string]string{
		"site": in.request.Site, "message": in.request.Message, "host": storage.HostOf(in.request.Target),
		"path": s.options.Issuer.Path() + in.route(), "username": form.Username, "notice": st.Notice,
		"key": code.Key, "tick": code.Tick, "link": code.Link, "drawing": code.QR.Path, "size": strconv.Itoa(code.QR.Size),
		"version": strconv.FormatInt(st.Version, 10), "milliseconds": strconv.FormatInt(st.MillisecondsLeft, 10),
		"time": fmt.Sprintf("%d:%02d", seconds/60, seconds%60),
	}
	shape := pageShape{
		State: st.State, Digits: st.Digits, ScanOnly: in.request.Policy.scanOnly(),
		FormOpen: form.Open, Shared: form.Shared, Problem: form.Problem,
		HasMessage: in.request.Message != "", HasNotice: st.Notice != "", HasHost: blanks["host"] != "",
		Register: s.options.Registration != RegistrationInvite,
	}
	if form.LongCode {
		shape.Digits = longCodeDigits
	}
	if s.options.Demo {
		enrolled, err := s.store.AnyPhone(r.Context())
		if shape.FirstTry = !enrolled; err != nil {
			return err
		}
	}
	s.pages.Render(w, r, page.Page{
		Name: "signin", Locales: in.request.Locales, FormTarget: in.request.Target, Data: shape, Blanks: blanks,
	})
	return nil
}

func (s *Service) status(r *http.Request, in *signIn) (status, error) {
	now := s.store.Now()
	st := status{
		State: in.challenge.at(now), Version: in.Version, Digits: proof.PincodeDigits,
		MillisecondsLeft: max(0, in.challenge.Ends.Sub(now).Milliseconds()),
	}
	if in.challenge.Notice != "" {
		st.Notice = s.pages.Language(r, in.request.Locales).T(in.challenge.Notice, "site", in.request.Site)
	}
	wrong, err := s.store.ServerWrongPincodes(r.Context())
	if wrong >= s.options.PincodeBudget {
		st.Digits = longCodeDigits
	}
	return st, err
}

func (s *Service) drawCode(in *signIn, tick string) (*shownCode, error) {
	link, linkErr := s.linkText(in, tick)
	drawing, drawErr := qr.Draw(link)
	return &shownCode{Key: in.Key, Tick: tick, Link: link, QR: drawing}, cmp.Or(linkErr, drawErr)
}
