package storage

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"time"

	"qrp.example/qrp/internal/secret"
)

// The states of a device's request.
const (
	DevicePending  = "pending"
	DeviceApproved = "approved"
	DeviceDenied   = "denied"
)

// A Device is a request of the device grant.
type Device struct {
	// ID is DeviceID of the device code.
	ID       string
	ClientID string
	// Request belongs to package provider.
	Request   json.RawMessage
	State     string
	GrantID   string
	Interval  time.Duration
	PolledAt  time.Time
	ExpiresAt time.Time
}

// DeviceID names the request of a device code, without revealing the code.
func DeviceID(deviceCode string) string { return hex.EncodeToString(secret.Hash(deviceCode)) }

// AddDevice stores a pending request. It returns ErrExists if the user code is in use.
func (s *Store) AddDevice(ctx context.Context, d *Device, userCode string) error {
	return s.execOr(ctx, ErrExists, `INSERT INTO devices (id, user_code, client_id, request, state, grant_id, interval_ms,
		polled_at, expires_at) VALUES ($1, $2, $3, $4, 'pending', '', $5, 0, $6) ON CONFLICT DO NOTHING`,
		d.ID, s.box.MAC("user code", userCode), d.ClientID, d.Request, d.Interval.Milliseconds(), d.ExpiresAt)
}

const selectDevice = `SELECT id, client_id, request, state, grant_id, interval_ms, polled_at, expires_at FROM devices `

func readDevice(r row) (*Device, error) {
	d := new(Device)
	var interval int64
	err := r.scan(&d.ID, &d.ClientID, &d.Request, &d.State, &d.GrantID, &interval, &d.PolledAt, &d.ExpiresAt)
	d.Interval = time.Duration(interval) * time.Millisecond
	return d, err
}

// PendingDevice finds the live, unanswered request that has a user code.
func (s *Store) PendingDevice(ctx context.Context, userCode string) (*Device, error) {
	return readDevice(s.row(ctx, selectDevice+`WHERE user_code = $1 AND state = 'pending' AND expires_at > $2`,
		s.box.MAC("user code", userCode), s.now()))
}

// ChangeDevice locks a request, expired or not, lets change edit it, and stores the result.
func (s *Store) ChangeDevice(ctx context.Context, id string, change func(context.Context, *Device) error) error {
	return s.Atomically(ctx, func(ctx context.Context) error {
		d, err := readDevice(s.row(ctx, selectDevice+`WHERE id = $1 FOR UPDATE`, id))
		if err == nil {
			err = change(ctx, d)
		}
		if err != nil {
			return err
		}
		return s.write(ctx, `UPDATE devices SET state = $2, grant_id = $3, interval_ms = $4, polled_at = $5 WHERE id = $1`,
			id, d.State, d.GrantID, d.Interval.Milliseconds(), d.PolledAt)
	})
}
