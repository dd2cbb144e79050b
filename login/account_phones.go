package login

import (
	"context"
	"errors"
	"time"

	"qrp.example/qrp/internal/qr"
	"qrp.example/qrp/login/proof"
	"qrp.example/qrp/storage"
)

// The other phone is in the user's other hand, so its invitation needn't last.
const phoneInvitationLife = 15 * time.Minute

func (s *Service) invitePhone(ctx context.Context, c *call) (any, error) {
	user := c.phone.User
	phones, err := s.store.Phones(ctx, user.ID)
	if err != nil {
		return nil, err
	}
	if len(phones) >= storage.MaxPhones {
		return nil, errTooManyPhones
	}
	token, err := s.store.Invite(ctx, storage.Invitation{
		UserID: user.ID, PhoneID: c.phone.ID, ExpiresAt: s.store.Now().Add(phoneInvitationLife),
	})
	if err != nil {
		return nil, err
	}
	link := proof.Invitation{Issuer: s.options.Issuer.String(), Token: token, Username: user.Username}.String()
	drawing, err := qr.Draw(link)
	if err != nil {
		return nil, err
	}
	answer := map[string]any{"link": link, "expires_in": int(phoneInvitationLife.Seconds()), "qr": drawing}
	return answer, s.store.Audit(ctx, phoneEvent(c.r, "phone.invite", c.phone, false))
}

// namedPhone is the user's phone that the request's phone_id names.
func (s *Service) namedPhone(ctx context.Context, c *call) (*storage.Phone, error) {
	var fields struct {
		PhoneID string `json:"phone_id"`
	}
	if err := c.read(&fields); err != nil {
		return nil, err
	}
	phone, err := s.store.Phone(ctx, fields.PhoneID)
	if errors.Is(err, storage.ErrNotFound) || (err == nil && phone.User.ID != c.phone.User.ID) {
		return nil, notFound("phone")
	}
	return phone, err
}

func (s *Service) renamePhone(ctx context.Context, c *call) (any, error) {
	var fields struct {
		Name string `json:"name"`
	}
	if err := c.read(&fields); err != nil {
		return nil, err
	}
	name, err := cleanPhoneName(fields.Name)
	if err != nil {
		return nil, err
	}
	phone, err := s.namedPhone(ctx, c)
	if err != nil {
		return nil, err
	}
	return done, s.store.ChangePhone(ctx, phone.ID, func(phone *storage.Phone) error {
		phone.Name = name
		return s.store.Audit(ctx, phoneEvent(c.r, "phone.rename", phone, false))
	})
}

func (s *Service) removePhone(ctx context.Context, c *call) (any, error) {
	phone, err := s.namedPhone(ctx, c)
	if err != nil {
		return nil, err
	}
	return done, s.dropPhone(ctx, c, phone)
}

func (s *Service) dropPhone(ctx context.Context, c *call, phone *storage.Phone) error {
	if err := s.store.RemovePhone(ctx, phone.User.ID, phone.ID); err != nil {
		return err
	}
	return s.store.Audit(ctx, phoneEvent(c.r, "phone.remove", phone, false))
}

func (s *Service) changeSecret(ctx context.Context, c *call) (any, error) {
	var fields newKeys
	if err := c.read(&fields); err != nil {
		return nil, err
	}
	unlockKey, err := proof.DecodeKey(fields.UnlockKey)
	if err != nil {
		return nil, badRequest("unlock_key %v", err)
	}
	version := c.phone.SecretVersion + 1
	return map[string]int{"secret_version": version}, s.store.ChangePhone(ctx, c.phone.ID, func(phone *storage.Phone) error {
		phone.UnlockKey, phone.SecretVersion = unlockKey, version
		return s.store.Audit(ctx, phoneEvent(c.r, "phone.change_secret", phone, false))
	})
}

func (s *Service) replaceKeys(ctx context.Context, c *call) (any, error) {
	var fields struct {
		SigningKey string `json:"signing_key"`
		newKeys
	}
	if err := c.read(&fields); err != nil {
		return nil, err
	}
	signingKey, err := proof.DecodePoint(fields.SigningKey)
	if err != nil {
		return nil, badRequest("signing_key %v", err)
	}
	successor := *c.phone
	successor.ID, successor.SigningKey = proof.PhoneID(signingKey), signingKey.Bytes()
	if err := fields.decodeInto(&successor); err != nil {
		return nil, err
	}
	if err := s.store.ReplacePhone(ctx, c.phone.ID, &successor); err != nil {
		return nil, orRefusal(err, storage.ErrExists, errAlreadyEnrolled)
	}
	return map[string]string{"phone_id": successor.ID},
		s.store.Audit(ctx, phoneEvent(c.r, "phone.replace_keys", c.phone, false))
}
