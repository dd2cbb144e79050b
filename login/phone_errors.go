package login

import (
	"errors"
	"fmt"
	"net/http"
)

// A phoneError is one of the protocol's refusals.
type phoneError struct {
	status       int
	Code         string `json:"error"`
	Description  string `json:"error_description"`
	Reason       string `json:"reason,omitempty"`
	AttemptsLeft *int   `json:"attempts_left,omitempty"`
	FreshLink    string `json:"fresh_link,omitempty"`
}

func (e *phoneError) Error() string { return e.Code + ": " + e.Description }

func refuse(status int, code, description string) *phoneError {
	return &phoneError{status: status, Code: code, Description: description}
}

var (
	errUnknownPhone = refuse(http.StatusUnauthorized, "unknown_phone",
		"this phone is not enrolled here, its account is disabled, or the request is not signed for this server and act")
	errPhoneLocked = refuse(http.StatusForbidden, "phone_locked",
		"this phone is locked after ten wrong secrets; ask an admin to unlock it")
	errAlreadyScanned = refuse(http.StatusConflict, "already_scanned",
		"another phone scanned this code first; the computer may be signed in as someone else")
	errTooManyPhones = refuse(http.StatusConflict, "too_many_phones", "this user has five phones; remove one first")
	errUsernameTaken = refuse(http.StatusConflict, "username_taken", "that username, or one that looks like it, is taken")
	errStaleNonce    = refuse(http.StatusConflict, "stale_nonce", "the nonce has been used; ask for the status again")
	errChallengeGone = refuse(http.StatusGone, "challenge_gone", "this code has expired or been used; scan a new one")
	errInviteGone    = refuse(http.StatusGone, "invite_gone", "this invitation has expired or been used; ask for a new one")
	errCodeGone      = refuse(http.StatusGone, "code_gone", "this recovery code is wrong, or has been used or replaced")
	errTicketGone    = refuse(http.StatusGone, "ticket_gone", "this registration ticket has expired or been used")
	errUnavailable   = refuse(http.StatusServiceUnavailable, "unavailable", "the server can't answer now; try again")

	errNotScanned      = badRequest("this phone must scan the challenge first")
	errAlreadyEnrolled = badRequest("a phone with this signing key is already enrolled")
)

func badRequest(format string, args ...any) *phoneError {
	return refuse(http.StatusBadRequest, "bad_request", fmt.Sprintf(format, args...))
}

func notFound(what string) *phoneError {
	return refuse(http.StatusNotFound, "not_found", "there is no such "+what)
}

func notAllowed(reason, description string) *phoneError {
	e := refuse(http.StatusForbidden, "not_allowed", description)
	e.Reason = reason
	return e
}

func wrongSecret(attemptsLeft int) *phoneError {
	e := refuse(http.StatusForbidden, "wrong_secret", "the secret is wrong")
	e.AttemptsLeft = &attemptsLeft
	return e
}

// orRefusal turns the store's error cause into a refusal, and passes any other on.
func orRefusal(err, cause error, refusal *phoneError) error {
	if errors.Is(err, cause) {
		return refusal
	}
	return err
}
