-- What JmpAPI's schema lacks.

-- Hex SHA-256 with a salt beside it, or an Argon2id or bcrypt string, which holds its own salt.
ALTER TABLE users
  ADD COLUMN IF NOT EXISTS password_hash VARCHAR(255) {text},
  ADD COLUMN IF NOT EXISTS password_salt CHAR(32) {text};

ALTER TABLE associations ADD INDEX IF NOT EXISTS jmpapi_email (email);

ALTER TABLE user_groups ADD INDEX IF NOT EXISTS jmpapi_members (gid, uid);

ALTER TABLE sessions
  ADD INDEX IF NOT EXISTS jmpapi_uid (uid),
  ADD INDEX IF NOT EXISTS jmpapi_created (created),
  ADD INDEX IF NOT EXISTS jmpapi_last_used (last_used);

-- One row. Every change to accounts writes it first, so such changes take turns: see jmpapi_begin.
CREATE TABLE IF NOT EXISTS jmpapi_state (
  id TINYINT NOT NULL PRIMARY KEY,
  changes BIGINT NOT NULL DEFAULT 0,
  had_user BOOL NOT NULL
) ENGINE InnoDB;

INSERT IGNORE INTO jmpapi_state (id, had_user) SELECT 1, EXISTS (SELECT 1 FROM users);
