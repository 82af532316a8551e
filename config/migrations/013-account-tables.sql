-- What jmpapi:accounts.yaml stores. A BIGINT time is seconds since 1970.

-- Invisible, so that a site's own `SELECT *` and `INSERT … VALUES` see the tables that they were written for.
-- The address is verified while jmpapi_verified equals it, so any change of email undoes that. It is claimed when the
-- proof came from whoever holds the account's ways in, and not just from whoever reads its mail.
ALTER TABLE users
  ADD COLUMN IF NOT EXISTS jmpapi_verified VARCHAR(128) {text} INVISIBLE,
  ADD COLUMN IF NOT EXISTS jmpapi_claimed BOOL NOT NULL DEFAULT FALSE INVISIBLE,
  ADD COLUMN IF NOT EXISTS jmpapi_enrolled BOOL NOT NULL DEFAULT FALSE INVISIBLE;

-- An enrolled user's row is no session until jmpapi_second_factor is set, whichever procedure wrote it.
ALTER TABLE sessions
  ADD COLUMN IF NOT EXISTS jmpapi_second_factor BOOL NOT NULL DEFAULT FALSE INVISIBLE,
  ADD COLUMN IF NOT EXISTS jmpapi_confirmed BIGINT INVISIBLE,
  ADD COLUMN IF NOT EXISTS jmpapi_device VARCHAR(256) {text} INVISIBLE,
  ADD COLUMN IF NOT EXISTS jmpapi_address VARCHAR(45) CHARACTER SET ascii INVISIBLE;

-- Mailed tokens, and logins that wait for a second factor.
CREATE TABLE IF NOT EXISTS jmpapi_tokens (
  digest CHAR(64) CHARACTER SET ascii NOT NULL PRIMARY KEY,
  uid INT NOT NULL,
  purpose VARCHAR(16) CHARACTER SET ascii NOT NULL,
  -- The token is good only while this is the account's address.
  account VARCHAR(128) {text} NOT NULL,
  -- NULL if it was not mailed, and so proves no address.
  recipient VARCHAR(128) {text},
  code CHAR(64) CHARACTER SET ascii,
  tries TINYINT NOT NULL DEFAULT 0,
  expires BIGINT NOT NULL,
  KEY (uid, purpose),
  KEY (expires),
  FOREIGN KEY (uid) REFERENCES users (id) ON DELETE CASCADE
) ENGINE InnoDB;

-- TOTP steps and passkey challenges that have been used, until they would be refused anyway.
CREATE TABLE IF NOT EXISTS jmpapi_spent (
  digest CHAR(64) CHARACTER SET ascii NOT NULL PRIMARY KEY,
  expires BIGINT NOT NULL,
  KEY (expires)
) ENGINE InnoDB;

-- Token buckets that hold across gateways and restarts, with no Redis.
CREATE TABLE IF NOT EXISTS jmpapi_buckets (
  digest CHAR(64) CHARACTER SET ascii NOT NULL PRIMARY KEY,
  full_at BIGINT NOT NULL,
  KEY (full_at)
) ENGINE InnoDB;

CREATE TABLE IF NOT EXISTS jmpapi_totp (
  id BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY,
  uid INT NOT NULL UNIQUE,
  sealed VARCHAR(255) CHARACTER SET ascii NOT NULL,
  active BOOL NOT NULL DEFAULT FALSE,
  FOREIGN KEY (uid) REFERENCES users (id) ON DELETE CASCADE
) ENGINE InnoDB;

CREATE TABLE IF NOT EXISTS jmpapi_recovery_codes (
  uid INT NOT NULL,
  digest CHAR(64) CHARACTER SET ascii NOT NULL,
  PRIMARY KEY (uid, digest),
  FOREIGN KEY (uid) REFERENCES users (id) ON DELETE CASCADE
) ENGINE InnoDB;

CREATE TABLE IF NOT EXISTS jmpapi_passkeys (
  id BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY,
  uid INT NOT NULL,
  -- Of credential_id, which is too long for a key.
  digest CHAR(64) CHARACTER SET ascii NOT NULL UNIQUE,
  credential_id TEXT CHARACTER SET ascii NOT NULL,
  public_key TEXT CHARACTER SET ascii NOT NULL,
  counter BIGINT NOT NULL,
  name VARCHAR(64) {text} NOT NULL,
  created TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
  last_used TIMESTAMP NULL,
  KEY (uid),
  FOREIGN KEY (uid) REFERENCES users (id) ON DELETE CASCADE
) ENGINE InnoDB;

CREATE TABLE IF NOT EXISTS jmpapi_keys (
  id BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY,
  uid INT NOT NULL,
  digest VARCHAR(48) CHARACTER SET ascii COLLATE ascii_bin NOT NULL UNIQUE,
  prefix VARCHAR(16) CHARACTER SET ascii NOT NULL,
  name VARCHAR(64) {text} NOT NULL,
  -- A JSON list of names, or NULL for all that the owner has.
  group_names TEXT {text},
  second_factor BOOL NOT NULL,
  created TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
  expires BIGINT,
  last_used TIMESTAMP NULL,
  KEY (uid),
  FOREIGN KEY (uid) REFERENCES users (id) ON DELETE CASCADE
) ENGINE InnoDB;

-- These three run inside a change, whose turn makes them exact.

CREATE PROCEDURE jmpapi_bucket_take(_name VARCHAR(255) {text}, _burst INT, _every INT, OUT _allowed BOOL)
BEGIN
  DECLARE _digest CHAR(64) CHARACTER SET ascii DEFAULT SHA2(LOWER(_name), 256);
  DECLARE _full_at BIGINT;
  SELECT GREATEST(COALESCE(MAX(full_at), 0), UNIX_TIMESTAMP()) + _every INTO _full_at
    FROM jmpapi_buckets WHERE digest = _digest;
  SET _allowed = _full_at - UNIX_TIMESTAMP() <= _burst * _every;
  IF _allowed THEN
    REPLACE INTO jmpapi_buckets (digest, full_at) VALUES (_digest, _full_at);
  END IF;
END;

CREATE PROCEDURE jmpapi_bucket_give_back(_name VARCHAR(255) {text}, _every INT)
BEGIN
  DECLARE _digest CHAR(64) CHARACTER SET ascii DEFAULT SHA2(LOWER(_name), 256);
  UPDATE jmpapi_buckets SET full_at = full_at - _every WHERE digest = _digest;
END;

-- An hour outlasts every code and challenge, with room for clocks that differ.
CREATE PROCEDURE jmpapi_spend(_name VARCHAR(255) CHARACTER SET ascii, OUT _fresh BOOL)
BEGIN
  INSERT IGNORE INTO jmpapi_spent (digest, expires) VALUES (SHA2(_name, 256), UNIX_TIMESTAMP() + 3600);
  SET _fresh = ROW_COUNT() = 1;
END;

-- Mails a user about a change, in its transaction. The limit keeps whoever registered another's address from flooding it.
CREATE PROCEDURE jmpapi_notify(_uid BIGINT, _template VARCHAR(32) CHARACTER SET ascii, _values TEXT {text})
BEGIN
  DECLARE _email VARCHAR(255) {text};
  DECLARE _allowed BOOL;
  SELECT email INTO _email FROM users WHERE id = _uid;
  CALL jmpapi_bucket_take(CONCAT(_template, ' ', _email), 20, 600, _allowed);
  IF _allowed THEN
    CALL jmpapi_mail_notice(_template, _email, _values);
  END IF;
END;

CREATE PROCEDURE jmpapi_account_sweep()
BEGIN
  DECLARE _now BIGINT DEFAULT UNIX_TIMESTAMP();
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_session_sweep();
  CALL jmpapi_begin();
  DELETE FROM jmpapi_tokens WHERE expires < _now LIMIT 10000;
  DELETE FROM jmpapi_spent WHERE expires < _now LIMIT 10000;
  DELETE FROM jmpapi_buckets WHERE full_at < _now LIMIT 10000;
  COMMIT;
END;
