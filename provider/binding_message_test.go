package provider_test

import (
	"errors"
	"strings"

	"qrp.example/qrp/login/phone"
)

func testBindingMessage(st stage) {
	const payment = "Pay 120,00 € to <Ada> & co; ref=1+1"
	st.play("always takes a fresh challenge, and comes back in that ID token alone", nil, func(s *scene) {
		s.signIn()
		s.sentBack(s.open("binding_message", payment, "prompt", "none"), "login_required")
		page := s.open("binding_message", payment)
		s.equal("the link's message", page.Challenge().Message, payment)
		tokens := s.redeem(s.scan(page))
		s.has(s.claims(tokens.ID), object{"binding_message": payment, "acr": "qrp:scan"})
		s.has(s.claims(s.site.Refresh(tokens.Refresh).Tokens().ID), object{"binding_message": nil})
		s.has(s.claims(s.signIn().ID), object{"binding_message": nil})
		s.challenged(s.open("binding_message", payment, "prompt", "select_account"))
	})
	st.play("is covered by a pincode", nil, func(s *scene) {
		page := s.open("binding_message", payment)
		altered := page.Challenge()
		altered.Message = "Pay 1,00 €"
		pincode, _, err := s.user.Phone.Codes(altered, s.user.UnlockKey)
		s.Must(err)
		s.challenged(page.EnterCode(s.user.Username, pincode))
		s.has(s.claims(s.redeem(s.pincode(page)).ID), object{"binding_message": payment, "acr": "qrp:pincode"})
	})
	st.play("is covered by a scan's proof", nil, func(s *scene) {
		page := s.open("binding_message", payment)
		altered := page.Challenge()
		altered.Message = "Pay 1,00 €"
		_, err := s.user.Phone.Scan(s.T.Context(), altered)
		s.check(errors.Is(err, phone.ErrAltered), "the scan gave %v", err)
		s.check(s.user.Phone.Approve(s.T.Context(), altered, s.user.UnlockKey, "") != nil, "the altered message was approved")
		s.challenged(page.Reload())
	})
	st.play("with id_token_hint only that user confirms", nil, func(s *scene) {
		page, other := s.open("binding_message", payment, "id_token_hint", s.signIn().ID), s.otherUser()
		other.turnedAway(page, "other_user")
		page = other.pincode(page)
		s.contains(page.Text, "asked for another account")
		s.has(s.claims(s.redeem(s.scan(page)).ID), object{"sub": s.user.ID, "binding_message": payment})
	})
	st.play("is plain text of 140 bytes at most, with openid", nil, func(s *scene) {
		s.challenged(s.open("binding_message", strings.Repeat("é", 70)))
		for _, message := range []string{
			strings.Repeat("é", 70) + "e", "a\nb", "a\u202eb", "a\u2066b", "a\u0085b", "a\u2028b",
		} {
			s.sentBack(s.open("binding_message", message), "invalid_request")
		}
		s.sentBack(s.open("binding_message", payment, "scope", "email"), "invalid_request")
	})
}
