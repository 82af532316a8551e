-- Enrolling, TOTP and recovery codes. The gateway does the cryptography, and these make each code good once.

CREATE PROCEDURE jmpapi_set_recovery_codes(_uid BIGINT, _digests TEXT CHARACTER SET utf8mb4)
BEGIN
  DELETE FROM jmpapi_recovery_codes WHERE uid = _uid;
  INSERT INTO jmpapi_recovery_codes (uid, digest)
    SELECT _uid, digest FROM JSON_TABLE(_digests, '$[*]' COLUMNS (digest CHAR(64) CHARACTER SET ascii PATH '$')) given;
END;

-- The session that adds a factor has shown it.
CREATE PROCEDURE jmpapi_enrol(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _digests TEXT CHARACTER SET utf8mb4)
BEGIN
  UPDATE users SET jmpapi_enrolled = TRUE WHERE id = _uid;
  UPDATE sessions SET jmpapi_second_factor = TRUE, created = created WHERE id = _sid;
  DELETE FROM sessions WHERE uid = _uid AND id <> _sid;
  DELETE FROM jmpapi_tokens WHERE uid = _uid AND purpose <> 'verification';
  CALL jmpapi_set_recovery_codes(_uid, _digests);
END;

CREATE PROCEDURE jmpapi_has_factor(_uid BIGINT, OUT _has BOOL)
BEGIN
  SELECT EXISTS (SELECT 1 FROM jmpapi_totp WHERE uid = _uid AND active)
      OR EXISTS (SELECT 1 FROM jmpapi_passkeys WHERE uid = _uid)
    INTO _has;
END;

CREATE PROCEDURE jmpapi_factor_removed(_uid BIGINT, _change VARCHAR(255) {text})
BEGIN
  DECLARE _has BOOL;
  CALL jmpapi_has_factor(_uid, _has);
  DELETE FROM jmpapi_tokens WHERE uid = _uid AND purpose = 'second-factor';
  IF NOT _has THEN
    -- A row that never passed a factor must not become a session now.
    DELETE FROM sessions
      WHERE uid = _uid AND NOT jmpapi_second_factor AND (SELECT jmpapi_enrolled FROM users WHERE id = _uid);
    UPDATE users SET jmpapi_enrolled = FALSE WHERE id = _uid;
    UPDATE sessions SET jmpapi_second_factor = FALSE, created = created, last_used = last_used WHERE uid = _uid;
    UPDATE jmpapi_keys SET second_factor = FALSE WHERE uid = _uid;
    DELETE FROM jmpapi_recovery_codes WHERE uid = _uid;
  END IF;
  CALL jmpapi_notify(_uid, 'factor-changed', JSON_OBJECT('change', _change));
END;

CREATE PROCEDURE jmpapi_remove_factors(_uid BIGINT)
BEGIN
  DECLARE _enrolled BOOL;
  SELECT jmpapi_enrolled INTO _enrolled FROM users WHERE id = _uid;
  DELETE FROM jmpapi_totp WHERE uid = _uid;
  DELETE FROM jmpapi_passkeys WHERE uid = _uid;
  IF _enrolled THEN
    CALL jmpapi_factor_removed(_uid, 'An administrator removed your second factors and passkeys.');
    -- Whoever has the lost device may have a session on it.
    CALL jmpapi_end_sessions(_uid, NULL);
  END IF;
END;

CREATE PROCEDURE jmpapi_clear_factors(_uid BIGINT)
BEGIN
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_user(_uid);
  CALL jmpapi_remove_factors(_uid);
  COMMIT;
END;

CREATE PROCEDURE jmpapi_operator_clear_factors(_email VARCHAR(255) {text})
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _stored VARCHAR(255) {text};
  CALL jmpapi_find_user(_email, _uid, _stored);
  CALL jmpapi_clear_factors(_uid);
END;

CREATE PROCEDURE jmpapi_totp_begin(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _sealed VARCHAR(255) CHARACTER SET ascii)
BEGIN
  DECLARE _active BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_session(_uid, _sid);
  SELECT COUNT(*) INTO _active FROM jmpapi_totp WHERE uid = _uid AND active;
  IF _active THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'An authenticator app is on already. Remove it first.';
  END IF;
  REPLACE INTO jmpapi_totp (uid, sealed) VALUES (_uid, _sealed);
  COMMIT;
END;

-- Takes the account's token for one guess, before the gateway looks at the code. A right code gets it back.
CREATE PROCEDURE jmpapi_code_attempt(_uid BIGINT, _active BOOL)
BEGIN
  DECLARE _allowed BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin();
  CALL jmpapi_bucket_take(CONCAT('second factor ', _uid), 10, 300, _allowed);
  IF NOT _allowed THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 429, MESSAGE_TEXT = 'Too many wrong codes. Try again in five minutes.';
  END IF;
  COMMIT;
  SELECT MAX(id) AS id, MAX(sealed) AS sealed FROM jmpapi_totp WHERE uid = _uid AND active = _active;
END;

-- Spends a step of the secret _totp, or else a recovery code. If it cannot, it commits what it has done and refuses.
CREATE PROCEDURE jmpapi_spend_code(_uid BIGINT, _totp BIGINT, _step BIGINT, _recovery CHAR(64) CHARACTER SET ascii)
BEGIN
  DECLARE _good BOOL;
  DECLARE _left INT;
  IF _step IS NULL THEN
    DELETE FROM jmpapi_recovery_codes WHERE uid = _uid AND digest = _recovery;
    SET _good = ROW_COUNT() = 1;
  ELSE
    SELECT COUNT(*) INTO _good FROM jmpapi_totp WHERE id = _totp AND uid = _uid;
    IF _good THEN
      CALL jmpapi_spend(CONCAT('totp ', _totp, ' ', _step), _good);
    END IF;
  END IF;
  -- A code that comes a second time is no guess, and nobody can guess a recovery code.
  CALL jmpapi_bucket_give_back(CONCAT('second factor ', _uid), 300);
  IF NOT _good THEN
    COMMIT;
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'That code is wrong, or has been used';
  ELSEIF _step IS NULL THEN
    SELECT COUNT(*) INTO _left FROM jmpapi_recovery_codes WHERE uid = _uid;
    CALL jmpapi_notify(_uid, 'factor-changed', JSON_OBJECT('change', CONCAT('A recovery code was used. Codes left: ', _left, '.')));
  END IF;
END;

CREATE PROCEDURE jmpapi_totp_activate(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _totp BIGINT, _step BIGINT,
  _digests TEXT CHARACTER SET utf8mb4)
BEGIN
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_session(_uid, _sid);
  CALL jmpapi_spend_code(_uid, _totp, _step, NULL);
  UPDATE jmpapi_totp SET active = TRUE WHERE id = _totp AND NOT active;
  IF ROW_COUNT() = 0 THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'An authenticator app is on already';
  END IF;
  CALL jmpapi_enrol(_uid, _sid, _digests);
  CALL jmpapi_notify(_uid, 'factor-changed', JSON_OBJECT('change', 'An authenticator app was added.'));
  COMMIT;
END;

CREATE PROCEDURE jmpapi_totp_remove(_uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_session(_uid, _sid);
  DELETE FROM jmpapi_totp WHERE uid = _uid AND active;
  IF ROW_COUNT() = 0 THEN
    SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'No authenticator app is on';
  END IF;
  CALL jmpapi_factor_removed(_uid, 'The authenticator app was removed.');
  COMMIT;
END;

-- For `jmpapi reseal`: a page of secrets, and the way to replace one.
CREATE PROCEDURE jmpapi_totp_secrets(_after BIGINT)
BEGIN
  SELECT id, sealed FROM jmpapi_totp WHERE id > _after ORDER BY id LIMIT 1000;
END;

CREATE PROCEDURE jmpapi_totp_reseal(_id BIGINT, _sealed VARCHAR(255) CHARACTER SET ascii)
BEGIN
  UPDATE jmpapi_totp SET sealed = _sealed WHERE id = _id;
END;

CREATE PROCEDURE jmpapi_recovery_codes_renew(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _digests TEXT CHARACTER SET utf8mb4)
BEGIN
  DECLARE _enrolled BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_session(_uid, _sid);
  SELECT jmpapi_enrolled INTO _enrolled FROM users WHERE id = _uid;
  IF NOT _enrolled THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'Add an authenticator app or a passkey first';
  END IF;
  CALL jmpapi_set_recovery_codes(_uid, _digests);
  CALL jmpapi_notify(_uid, 'factor-changed', JSON_OBJECT('change', 'New recovery codes replaced the old ones.'));
  COMMIT;
END;

CREATE PROCEDURE jmpapi_require_pending(_pending CHAR(64) CHARACTER SET ascii, OUT _uid BIGINT)
BEGIN
  DECLARE _recipient VARCHAR(128) {text};
  CALL jmpapi_find_token(_pending, 'second-factor', _uid, _recipient);
  IF _uid IS NULL THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1045, MESSAGE_TEXT = 'No login is waiting for a second factor. Log in again.';
  END IF;
END;

CREATE PROCEDURE jmpapi_pending_factors(_pending CHAR(64) CHARACTER SET ascii)
BEGIN
  DECLARE _uid BIGINT;
  CALL jmpapi_require_pending(_pending, _uid);
  SELECT JSON_OBJECT('totp', EXISTS (SELECT 1 FROM jmpapi_totp WHERE uid = _uid AND active) IS TRUE,
    'passkeys', EXISTS (SELECT 1 FROM jmpapi_passkeys WHERE uid = _uid) IS TRUE,
    'recovery_codes', EXISTS (SELECT 1 FROM jmpapi_recovery_codes WHERE uid = _uid) IS TRUE);
END;

CREATE PROCEDURE jmpapi_pending_code_attempt(_pending CHAR(64) CHARACTER SET ascii)
BEGIN
  DECLARE _uid BIGINT;
  CALL jmpapi_require_pending(_pending, _uid);
  CALL jmpapi_code_attempt(_uid, TRUE);
END;

CREATE PROCEDURE jmpapi_code_login(
  _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _pending CHAR(64) CHARACTER SET ascii, _totp BIGINT,
  _step BIGINT, _recovery CHAR(64) CHARACTER SET ascii)
BEGIN
  DECLARE _uid BIGINT;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin();
  CALL jmpapi_require_pending(_pending, _uid);
  CALL jmpapi_spend_code(_uid, _totp, _step, _recovery);
  DELETE FROM jmpapi_tokens WHERE digest = _pending;
  CALL jmpapi_store_session(_sid, _uid, NULL, TRUE);
  COMMIT;
  CALL jmpapi_login_rows(_sid, TRUE);
END;
