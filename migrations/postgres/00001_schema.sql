-- +goose Up
-- Times are Unix milliseconds, and 0 is "never". Tables written on every sign-in have no foreign keys: the store
-- removes their rows itself. All text has one collation, SQLite's: a join across two can't use an index.

CREATE TABLE settings (
    name  TEXT COLLATE "C" PRIMARY KEY,
    value TEXT COLLATE "C" NOT NULL
);

CREATE TABLE users (
    id             TEXT COLLATE "C" PRIMARY KEY,
    username       TEXT COLLATE "C" NOT NULL,
    username_key   TEXT COLLATE "C" NOT NULL UNIQUE,
    skeleton       TEXT COLLATE "C" NOT NULL UNIQUE,
    search_text    TEXT COLLATE "C" NOT NULL,
    name           TEXT COLLATE "C" NOT NULL,
    email          TEXT COLLATE "C" NOT NULL,
    email_verified BOOLEAN NOT NULL,
    admin          BOOLEAN NOT NULL,
    status         TEXT COLLATE "C" NOT NULL,
    profile        TEXT COLLATE "C" NOT NULL,
    created_at     BIGINT NOT NULL
);
CREATE INDEX users_admins ON users (id) WHERE admin;

CREATE TABLE user_groups (
    name        TEXT COLLATE "C" PRIMARY KEY,
    description TEXT COLLATE "C" NOT NULL,
    claims      TEXT COLLATE "C" NOT NULL
);

CREATE TABLE memberships (
    user_id    TEXT COLLATE "C" NOT NULL REFERENCES users ON DELETE CASCADE,
    group_name TEXT COLLATE "C" NOT NULL REFERENCES user_groups ON DELETE CASCADE,
    PRIMARY KEY (user_id, group_name)
);
CREATE INDEX memberships_group ON memberships (group_name);

CREATE TABLE phones (
    id               TEXT COLLATE "C" PRIMARY KEY,
    user_id          TEXT COLLATE "C" NOT NULL REFERENCES users ON DELETE CASCADE,
    name             TEXT COLLATE "C" NOT NULL,
    signing_key      BYTEA NOT NULL,
    agreement_key    BYTEA NOT NULL,
    unlock_key       BYTEA NOT NULL,
    secret_version   BIGINT NOT NULL,
    nonce            TEXT COLLATE "C" NOT NULL,
    wrong_secrets    BIGINT NOT NULL,
    wrong_long_codes BIGINT NOT NULL,
    voucher_hash     BYTEA NOT NULL,
    created_at       BIGINT NOT NULL,
    last_used_at     BIGINT NOT NULL
);
CREATE INDEX phones_user ON phones (user_id);

CREATE TABLE invitations (
    hash       BYTEA PRIMARY KEY,
    user_id    TEXT COLLATE "C" NOT NULL REFERENCES users ON DELETE CASCADE,
    phone_id   TEXT COLLATE "C" NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX invitations_user ON invitations (user_id);
CREATE INDEX invitations_expiry ON invitations (expires_at);

CREATE TABLE recovery_codes (
    hash    BYTEA PRIMARY KEY,
    user_id TEXT COLLATE "C" NOT NULL REFERENCES users ON DELETE CASCADE
);
CREATE INDEX recovery_codes_user ON recovery_codes (user_id);

-- The id of a sign-in begins with its expiry, so the primary key serves the sweep.
CREATE TABLE signins (
    id            TEXT COLLATE "C" PRIMARY KEY,
    cookie_hash   BYTEA NOT NULL,
    request       TEXT COLLATE "C" NOT NULL,
    challenge_key TEXT COLLATE "C" NOT NULL UNIQUE,
    private_key   BYTEA NOT NULL,
    challenge     TEXT COLLATE "C" NOT NULL,
    version       BIGINT NOT NULL,
    finished      BOOLEAN NOT NULL,
    expires_at    BIGINT NOT NULL
);
CREATE INDEX signins_pending ON signins (id) WHERE NOT finished;

CREATE TABLE wrong_pincodes (
    budget TEXT COLLATE "C" NOT NULL,
    at     BIGINT NOT NULL
);
CREATE INDEX wrong_pincodes_budget ON wrong_pincodes (budget, at);

CREATE TABLE sessions (
    id           TEXT COLLATE "C" PRIMARY KEY,
    cookie_hash  BYTEA NOT NULL,
    user_id      TEXT COLLATE "C" NOT NULL,
    phone_id     TEXT COLLATE "C" NOT NULL,
    method       TEXT COLLATE "C" NOT NULL,
    same_network BOOLEAN NOT NULL,
    browser      TEXT COLLATE "C" NOT NULL,
    address      TEXT COLLATE "C" NOT NULL,
    auth_time    BIGINT NOT NULL,
    expires_at   BIGINT NOT NULL
);
CREATE INDEX sessions_user ON sessions (user_id);
CREATE INDEX sessions_expiry ON sessions (expires_at);

CREATE TABLE clients (
    id                TEXT COLLATE "C" PRIMARY KEY,
    generation        TEXT COLLATE "C" NOT NULL,
    settings          TEXT COLLATE "C" NOT NULL,
    resource          TEXT COLLATE "C" UNIQUE,
    backchannel       BOOLEAN NOT NULL,
    secret_hash       BYTEA NOT NULL,
    old_secret_hash   BYTEA NOT NULL,
    old_secret_until  BIGINT NOT NULL,
    self_registered   BOOLEAN NOT NULL,
    registration_hash BYTEA NOT NULL,
    used              BOOLEAN NOT NULL,
    created_at        BIGINT NOT NULL
);

CREATE TABLE consents (
    user_id   TEXT COLLATE "C" NOT NULL REFERENCES users ON DELETE CASCADE,
    client_id TEXT COLLATE "C" NOT NULL REFERENCES clients ON DELETE CASCADE,
    scopes    TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (user_id, client_id)
);
CREATE INDEX consents_client ON consents (client_id);

CREATE TABLE grants (
    id              TEXT COLLATE "C" PRIMARY KEY,
    client_id       TEXT COLLATE "C" NOT NULL,
    generation      TEXT COLLATE "C" NOT NULL,
    user_id         TEXT COLLATE "C" NOT NULL,
    session_id      TEXT COLLATE "C" NOT NULL,
    phone_id        TEXT COLLATE "C" NOT NULL,
    terms           TEXT COLLATE "C" NOT NULL,
    code_hash       BYTEA NOT NULL,
    code_expires_at BIGINT NOT NULL,
    redeemed        BOOLEAN NOT NULL,
    offline         BOOLEAN NOT NULL,
    revoked         BOOLEAN NOT NULL,
    signed_out      BOOLEAN NOT NULL,
    expires_at      BIGINT NOT NULL
);
CREATE INDEX grants_session ON grants (user_id, session_id);
CREATE INDEX grants_expiry ON grants (expires_at);

-- The id of a token is its expiry and then its hash: new rows land side by side, and the key serves the sweep.
CREATE TABLE tokens (
    id         BYTEA PRIMARY KEY,
    refresh    BOOLEAN NOT NULL,
    client_id  TEXT COLLATE "C" NOT NULL,
    generation TEXT COLLATE "C" NOT NULL,
    grant_id   TEXT COLLATE "C" NOT NULL,
    terms      TEXT COLLATE "C" NOT NULL,
    issued_at  BIGINT NOT NULL,
    used_at    BIGINT NOT NULL
);

CREATE TABLE devices (
    id          TEXT COLLATE "C" PRIMARY KEY,
    user_code   BYTEA NOT NULL UNIQUE,
    client_id   TEXT COLLATE "C" NOT NULL,
    request     TEXT COLLATE "C" NOT NULL,
    state       TEXT COLLATE "C" NOT NULL,
    grant_id    TEXT COLLATE "C" NOT NULL,
    interval_ms BIGINT NOT NULL,
    polled_at   BIGINT NOT NULL,
    expires_at  BIGINT NOT NULL
);
CREATE INDEX devices_expiry ON devices (expires_at);

CREATE TABLE tickets (
    hash       BYTEA PRIMARY KEY,
    data       TEXT COLLATE "C" NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX tickets_expiry ON tickets (expires_at);

CREATE TABLE logouts (
    client_id  TEXT COLLATE "C" NOT NULL,
    session_id TEXT COLLATE "C" NOT NULL,
    user_id    TEXT COLLATE "C" NOT NULL,
    attempts   BIGINT NOT NULL,
    due_at     BIGINT NOT NULL,
    PRIMARY KEY (client_id, session_id)
);
CREATE INDEX logouts_due ON logouts (due_at);

CREATE TABLE signing_keys (
    id          TEXT COLLATE "C" PRIMARY KEY,
    algorithm   TEXT COLLATE "C" NOT NULL,
    private_key BYTEA NOT NULL,
    created_at  BIGINT NOT NULL,
    signs_from  BIGINT NOT NULL,
    retires_at  BIGINT NOT NULL
);

CREATE TABLE api_tokens (
    hash         BYTEA PRIMARY KEY,
    name         TEXT COLLATE "C" NOT NULL UNIQUE,
    access       TEXT COLLATE "C" NOT NULL,
    created_at   BIGINT NOT NULL,
    expires_at   BIGINT NOT NULL,
    last_used_at BIGINT NOT NULL
);

CREATE TABLE audit (
    id        BIGINT GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY,
    at        BIGINT NOT NULL,
    action    TEXT COLLATE "C" NOT NULL,
    failed    BOOLEAN NOT NULL,
    actor     TEXT COLLATE "C" NOT NULL,
    user_id   TEXT COLLATE "C" NOT NULL,
    username  TEXT COLLATE "C" NOT NULL,
    client_id TEXT COLLATE "C" NOT NULL,
    site      TEXT COLLATE "C" NOT NULL,
    address   TEXT COLLATE "C" NOT NULL,
    browser   TEXT COLLATE "C" NOT NULL,
    detail    TEXT COLLATE "C" NOT NULL
);
CREATE INDEX audit_time ON audit (at);
CREATE INDEX audit_user ON audit (user_id, id);
CREATE INDEX audit_failures ON audit (client_id, id) WHERE failed;
