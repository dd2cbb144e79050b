package login

import (
	"context"
	"encoding/base32"
	"strings"
	"unicode"

	"qrp.example/qrp/internal/secret"
	"qrp.example/qrp/storage"
)

const recoveryCodeCount = 8

// Crockford's alphabet leaves out the letters that are misread on paper.
var recoveryAlphabet = base32.NewEncoding("0123456789ABCDEFGHJKMNPQRSTVWXYZ").WithPadding(base32.NoPadding)

// cleanRecoveryCode undoes what copying by hand does to a code.
func cleanRecoveryCode(typed string) string {
	return strings.Map(func(r rune) rune {
		switch r = unicode.ToUpper(r); {
		case unicode.IsSpace(r) || unicode.Is(unicode.Dash, r):
			return -1
		case r == 'O':
			return '0'
		case r == 'I' || r == 'L':
			return '1'
		}
		return r
	}, typed)
}

func (s *Service) newRecoveryCodes(ctx context.Context, c *call) (any, error) {
	var codes, shown []string
	for range recoveryCodeCount {
		code := recoveryAlphabet.EncodeToString(secret.Bytes(16))
		codes = append(codes, code)
		shown = append(shown, strings.Join([]string{code[:5], code[5:10], code[10:15], code[15:20], code[20:]}, "-"))
	}
	if err := s.store.ReplaceRecoveryCodes(ctx, c.phone.User.ID, codes); err != nil {
		return nil, err
	}
	return map[string][]string{"codes": shown}, s.store.Audit(ctx, phoneEvent(c.r, "recovery.new_codes", c.phone, false))
}

func byRecoveryCode(s *Service, c *call) (voucher, error) {
	var fields struct {
		Code         string `json:"code"`
		RemoveOthers bool   `json:"remove_others"`
	}
	err := c.read(&fields)
	code := cleanRecoveryCode(fields.Code)
	return voucher{code, "phone.recover", func(ctx context.Context) (*storage.User, error) {
		user, err := s.store.SpendRecoveryCode(ctx, code)
		if err != nil || !fields.RemoveOthers {
			return user, orRefusal(err, storage.ErrNotFound, errCodeGone)
		}
		phones, err := s.store.Phones(ctx, user.ID)
		if err != nil {
			return nil, err
		}
		for _, phone := range phones {
			if err := s.dropPhone(ctx, c, phone); err != nil {
				return nil, err
			}
		}
		return user, nil
	}}, err
}
