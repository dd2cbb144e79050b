-- +goose Up
-- Times are Unix milliseconds, and 0 is "never". Tables written on every sign-in have no foreign keys: the store
-- removes their rows itself.

CREATE TABLE settings (
    name  TEXT PRIMARY KEY,
    value TEXT NOT NULL
);

CREATE TABLE users (
    id             TEXT PRIMARY KEY,
    username       TEXT NOT NULL,
    username_key   TEXT NOT NULL UNIQUE,
    skeleton       TEXT NOT NULL UNIQUE,
    search_text    TEXT NOT NULL,
    name           TEXT NOT NULL,
    email          TEXT NOT NULL,
    email_verified BOOLEAN NOT NULL,
    admin          BOOLEAN NOT NULL,
    status         TEXT NOT NULL,
    profile        TEXT NOT NULL,
    created_at     INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX users_admins ON users (id) WHERE admin;

CREATE TABLE user_groups (
    name        TEXT PRIMARY KEY,
    description TEXT NOT NULL,
    claims      TEXT NOT NULL
) WITHOUT ROWID;

CREATE TABLE memberships (
    user_id    TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    group_name TEXT NOT NULL REFERENCES user_groups ON DELETE CASCADE,
    PRIMARY KEY (user_id, group_name)
) WITHOUT ROWID;
CREATE INDEX memberships_group ON memberships (group_name);

CREATE TABLE phones (
    id               TEXT PRIMARY KEY,
    user_id          TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    name             TEXT NOT NULL,
    signing_key      BLOB NOT NULL,
    agreement_key    BLOB NOT NULL,
    unlock_key       BLOB NOT NULL,
    secret_version   INTEGER NOT NULL,
    nonce            TEXT NOT NULL,
    wrong_secrets    INTEGER NOT NULL,
    wrong_long_codes INTEGER NOT NULL,
    voucher_hash     BLOB NOT NULL,
    created_at       INTEGER NOT NULL,
    last_used_at     INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX phones_user ON phones (user_id);

CREATE TABLE invitations (
    hash       BLOB PRIMARY KEY,
    user_id    TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    phone_id   TEXT NOT NULL,
    expires_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX invitations_user ON invitations (user_id);
CREATE INDEX invitations_expiry ON invitations (expires_at);

CREATE TABLE recovery_codes (
    hash    BLOB PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE
) WITHOUT ROWID;
CREATE INDEX recovery_codes_user ON recovery_codes (user_id);

-- The id of a sign-in begins with its expiry, so the primary key serves the sweep.
CREATE TABLE signins (
    id            TEXT PRIMARY KEY,
    cookie_hash   BLOB NOT NULL,
    request       TEXT NOT NULL,
    challenge_key TEXT NOT NULL UNIQUE,
    private_key   BLOB NOT NULL,
    challenge     TEXT NOT NULL,
    version       INTEGER NOT NULL,
    finished      BOOLEAN NOT NULL,
    expires_at    INTEGER NOT NULL
);
CREATE INDEX signins_pending ON signins (id) WHERE NOT finished;

CREATE TABLE wrong_pincodes (
    budget TEXT NOT NULL,
    at     INTEGER NOT NULL
);
CREATE INDEX wrong_pincodes_budget ON wrong_pincodes (budget, at);

CREATE TABLE sessions (
    id           TEXT PRIMARY KEY,
    cookie_hash  BLOB NOT NULL,
    user_id      TEXT NOT NULL,
    phone_id     TEXT NOT NULL,
    method       TEXT NOT NULL,
    same_network BOOLEAN NOT NULL,
    browser      TEXT NOT NULL,
    address      TEXT NOT NULL,
    auth_time    INTEGER NOT NULL,
    expires_at   INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX sessions_user ON sessions (user_id);
CREATE INDEX sessions_expiry ON sessions (expires_at);

CREATE TABLE clients (
    id                TEXT PRIMARY KEY,
    generation        TEXT NOT NULL,
    settings          TEXT NOT NULL,
    resource          TEXT UNIQUE,
    backchannel       BOOLEAN NOT NULL,
    secret_hash       BLOB NOT NULL,
    old_secret_hash   BLOB NOT NULL,
    old_secret_until  INTEGER NOT NULL,
    self_registered   BOOLEAN NOT NULL,
    registration_hash BLOB NOT NULL,
    used              BOOLEAN NOT NULL,
    created_at        INTEGER NOT NULL
);

CREATE TABLE consents (
    user_id   TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    client_id TEXT NOT NULL REFERENCES clients ON DELETE CASCADE,
    scopes    TEXT NOT NULL,
    PRIMARY KEY (user_id, client_id)
) WITHOUT ROWID;
CREATE INDEX consents_client ON consents (client_id);

CREATE TABLE grants (
    id              TEXT PRIMARY KEY,
    client_id       TEXT NOT NULL,
    generation      TEXT NOT NULL,
    user_id         TEXT NOT NULL,
    session_id      TEXT NOT NULL,
    phone_id        TEXT NOT NULL,
    terms           TEXT NOT NULL,
    code_hash       BLOB NOT NULL,
    code_expires_at INTEGER NOT NULL,
    redeemed        BOOLEAN NOT NULL,
    offline         BOOLEAN NOT NULL,
    revoked         BOOLEAN NOT NULL,
    signed_out      BOOLEAN NOT NULL,
    expires_at      INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX grants_session ON grants (user_id, session_id);
CREATE INDEX grants_expiry ON grants (expires_at);

-- The id of a token is its expiry and then its hash: new rows land side by side, and the key serves the sweep.
CREATE TABLE tokens (
    id         BLOB PRIMARY KEY,
    refresh    BOOLEAN NOT NULL,
    client_id  TEXT NOT NULL,
    generation TEXT NOT NULL,
    grant_id   TEXT NOT NULL,
    terms      TEXT NOT NULL,
    issued_at  INTEGER NOT NULL,
    used_at    INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE devices (
    id          TEXT PRIMARY KEY,
    user_code   BLOB NOT NULL UNIQUE,
    client_id   TEXT NOT NULL,
    request     TEXT NOT NULL,
    state       TEXT NOT NULL,
    grant_id    TEXT NOT NULL,
    interval_ms INTEGER NOT NULL,
    polled_at   INTEGER NOT NULL,
    expires_at  INTEGER NOT NULL
);
CREATE INDEX devices_expiry ON devices (expires_at);

CREATE TABLE tickets (
    hash       BLOB PRIMARY KEY,
    data       TEXT NOT NULL,
    expires_at INTEGER NOT NULL
);
CREATE INDEX tickets_expiry ON tickets (expires_at);

CREATE TABLE logouts (
    client_id  TEXT NOT NULL,
    session_id TEXT NOT NULL,
    user_id    TEXT NOT NULL,
    attempts   INTEGER NOT NULL,
    due_at     INTEGER NOT NULL,
    PRIMARY KEY (client_id, session_id)
) WITHOUT ROWID;
CREATE INDEX logouts_due ON logouts (due_at);

CREATE TABLE signing_keys (
    id          TEXT PRIMARY KEY,
    algorithm   TEXT NOT NULL,
    private_key BLOB NOT NULL,
    created_at  INTEGER NOT NULL,
    signs_from  INTEGER NOT NULL,
    retires_at  INTEGER NOT NULL
);

CREATE TABLE api_tokens (
    hash         BLOB PRIMARY KEY,
    name         TEXT NOT NULL UNIQUE,
    access       TEXT NOT NULL,
    created_at   INTEGER NOT NULL,
    expires_at   INTEGER NOT NULL,
    last_used_at INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE audit (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    at        INTEGER NOT NULL,
    action    TEXT NOT NULL,
    failed    BOOLEAN NOT NULL,
    actor     TEXT NOT NULL,
    user_id   TEXT NOT NULL,
    username  TEXT NOT NULL,
    client_id TEXT NOT NULL,
    site      TEXT NOT NULL,
    address   TEXT NOT NULL,
    browser   TEXT NOT NULL,
    detail    TEXT NOT NULL
);
CREATE INDEX audit_time ON audit (at);
CREATE INDEX audit_user ON audit (user_id, id);
CREATE INDEX audit_failures ON audit (client_id, id) WHERE failed;
