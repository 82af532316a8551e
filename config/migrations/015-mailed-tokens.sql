-- Reset, verification, change of email, login links and invitations. The gateway makes each token, and passes its digest.

-- The user may then hold _most of this purpose, and the oldest go.
CREATE PROCEDURE jmpapi_issue_token(
  _uid BIGINT, _purpose VARCHAR(16) CHARACTER SET ascii, _digest CHAR(64) CHARACTER SET ascii,
  _recipient VARCHAR(128) {text}, _seconds INT, _most INT)
BEGIN
  DECLARE _excess INT;
  SELECT GREATEST(COUNT(*) - _most + 1, 0) INTO _excess FROM jmpapi_tokens WHERE uid = _uid AND purpose = _purpose;
  DELETE FROM jmpapi_tokens WHERE uid = _uid AND purpose = _purpose ORDER BY expires LIMIT _excess;
  INSERT INTO jmpapi_tokens (digest, uid, purpose, account, recipient, expires)
    SELECT _digest, id, _purpose, email, _recipient, UNIX_TIMESTAMP() + _seconds FROM users WHERE id = _uid;
END;

-- As jmpapi_issue_token, within the recipient's limit. Past that the last token stays good, so a stranger who keeps
-- asking cannot keep it from working.
CREATE PROCEDURE jmpapi_issue_mailed_token(
  _uid BIGINT, _purpose VARCHAR(16) CHARACTER SET ascii, _digest CHAR(64) CHARACTER SET ascii,
  _recipient VARCHAR(128) {text}, _seconds INT, OUT _issued BOOL)
BEGIN
  CALL jmpapi_bucket_take(CONCAT(_purpose, ' ', _recipient), 5, 600, _issued);
  IF _issued THEN
    CALL jmpapi_issue_token(_uid, _purpose, _digest, _recipient, _seconds, 1);
  END IF;
END;

CREATE PROCEDURE jmpapi_require_issued(_issued BOOL)
BEGIN
  IF NOT _issued THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 429, MESSAGE_TEXT =
      'Too much mail has gone to this address. Try again in ten minutes.';
  END IF;
END;

-- _purposes are separated by commas. _uid is NULL unless the token is good.
CREATE PROCEDURE jmpapi_find_token(
  _digest CHAR(64) CHARACTER SET ascii, _purposes VARCHAR(64) CHARACTER SET ascii, OUT _uid BIGINT,
  OUT _recipient VARCHAR(128) {text})
BEGIN
  SELECT MAX(u.id), MAX(t.recipient) INTO _uid, _recipient FROM jmpapi_tokens t JOIN users u ON u.id = t.uid
    WHERE t.digest = _digest AND FIND_IN_SET(t.purpose, _purposes) AND t.expires > UNIX_TIMESTAMP()
      AND u.enabled AND BINARY u.email = BINARY t.account;
END;

CREATE PROCEDURE jmpapi_require_token(
  _digest CHAR(64) CHARACTER SET ascii, _purposes VARCHAR(64) CHARACTER SET ascii, OUT _uid BIGINT,
  OUT _recipient VARCHAR(128) {text})
BEGIN
  CALL jmpapi_find_token(_digest, _purposes, _uid, _recipient);
  IF _uid IS NULL THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'This link has expired, or has been used or replaced. Ask for a new one.';
  END IF;
END;

-- Starts a change to the token's user, and spends it.
CREATE PROCEDURE jmpapi_begin_token(
  _digest CHAR(64) CHARACTER SET ascii, _purposes VARCHAR(64) CHARACTER SET ascii, OUT _uid BIGINT,
  OUT _recipient VARCHAR(128) {text})
BEGIN
  CALL jmpapi_begin();
  CALL jmpapi_require_token(_digest, _purposes, _uid, _recipient);
  CALL jmpapi_lock_user(_uid);
  DELETE FROM jmpapi_tokens WHERE digest = _digest;
END;

-- A login waits for this lock, so it cannot slip in behind a change that ends sessions.
CREATE PROCEDURE jmpapi_lock_user(_uid BIGINT)
BEGIN
  DECLARE _found BOOL;
  SELECT COUNT(*) INTO _found FROM users WHERE id = _uid FOR UPDATE;
END;

-- What the gateway needs to know before it spends a token.
CREATE PROCEDURE jmpapi_token_holder(_digest CHAR(64) CHARACTER SET ascii, _purposes VARCHAR(64) CHARACTER SET ascii)
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _recipient VARCHAR(128) {text};
  CALL jmpapi_require_token(_digest, _purposes, _uid, _recipient);
  SELECT id AS uid, email, name FROM users WHERE id = _uid;
END;

CREATE PROCEDURE jmpapi_find_user(_email VARCHAR(255) {text}, OUT _uid BIGINT, OUT _stored VARCHAR(255) {text})
BEGIN
  DECLARE _same BOOL;
  SELECT MAX(id), MAX(email) INTO _uid, _stored FROM users WHERE email = _email;
  CALL jmpapi_same_email(_stored, _email, _same);
  IF NOT _same THEN
    SET _uid = NULL, _stored = NULL;
  END IF;
END;

-- A provider through which the user has logged in has vouched for the address that it gave.
CREATE PROCEDURE jmpapi_note_provider_proof(_uid BIGINT, OUT _vouched BOOL)
BEGIN
  DECLARE _email VARCHAR(255) {text};
  DECLARE _noted BOOL;
  SELECT COUNT(*) > 0, MAX(u.email), MAX(u.jmpapi_claimed AND BINARY u.jmpapi_verified <=> BINARY u.email)
    INTO _vouched, _email, _noted FROM users u JOIN associations a ON a.uid = u.id
    WHERE u.id = _uid AND a.id IS NOT NULL AND a.last_used IS NOT NULL
      AND BINARY LOWER(a.email) = BINARY LOWER(u.email) AND BINARY UPPER(a.email) = BINARY UPPER(u.email);
  IF _vouched AND NOT _noted THEN
    UPDATE users SET jmpapi_verified = _email, jmpapi_claimed = TRUE WHERE id = _uid AND BINARY email = BINARY _email;
  END IF;
END;

-- Whether the address is claimed, and if not, what claiming it would remove, in words.
CREATE PROCEDURE jmpapi_unproved(_uid BIGINT, _password_too BOOL, OUT _claimed BOOL, OUT _what TEXT {text})
BEGIN
  DECLARE _providers TEXT {text};
  DECLARE _password BOOL;
  DECLARE _passkeys, _keys INT;
  CALL jmpapi_note_provider_proof(_uid, _claimed);
  SELECT jmpapi_claimed AND BINARY jmpapi_verified <=> BINARY email, _password_too AND password_hash <> ''
    INTO _claimed, _password FROM users WHERE id = _uid;
  IF NOT _claimed THEN
    SELECT GROUP_CONCAT(a.provider ORDER BY a.provider SEPARATOR ' and ') INTO _providers
      FROM users u JOIN associations a ON a.uid = u.id
      WHERE u.id = _uid AND NOT BINARY LOWER(a.email) <=> BINARY LOWER(u.email);
    SELECT COUNT(*) INTO _passkeys FROM jmpapi_passkeys WHERE uid = _uid;
    SELECT COUNT(*) INTO _keys FROM jmpapi_keys WHERE uid = _uid;
    SET _what = NULLIF(CONCAT_WS(', ', IF(_password, 'the password', NULL), CONCAT('the login through ', _providers),
      CONCAT(NULLIF(_passkeys, 0), IF(_passkeys = 1, ' passkey', ' passkeys')),
      CONCAT(NULLIF(_keys, 0), IF(_keys = 1, ' API key', ' API keys'))), '');
  END IF;
END;

-- Hands the account to whoever reads its mail. A stranger may have registered the address, so the first time, every
-- other way in goes. A second factor stays, or the mailbox alone would be enough to get past it.
CREATE PROCEDURE jmpapi_claim_address(_uid BIGINT, _password_too BOOL, OUT _removed TEXT {text})
BEGIN
  DECLARE _claimed BOOL;
  DECLARE _email VARCHAR(255) {text};
  CALL jmpapi_unproved(_uid, _password_too, _claimed, _removed);
  IF NOT _claimed THEN
    SELECT email INTO _email FROM users WHERE id = _uid;
    DELETE FROM associations WHERE uid = _uid AND NOT BINARY LOWER(email) <=> BINARY LOWER(_email);
    DELETE FROM jmpapi_passkeys WHERE uid = _uid;
    DELETE FROM jmpapi_keys WHERE uid = _uid;
    DELETE FROM jmpapi_totp WHERE uid = _uid AND NOT active;
    CALL jmpapi_end_sessions(_uid, NULL);
    UPDATE users SET jmpapi_verified = email, jmpapi_claimed = TRUE,
        password_hash = IF(_password_too, NULL, password_hash), password_salt = IF(_password_too, NULL, password_salt)
      WHERE id = _uid;
    IF _removed IS NOT NULL THEN
      CALL jmpapi_notify(_uid, 'address-proved', JSON_OBJECT('removed', _removed));
    END IF;
  END IF;
END;

-- For a reset, or with _code a login link. Always one row, whose `email` is NULL if nothing is to be sent.
CREATE PROCEDURE jmpapi_ask_by_mail(
  _email VARCHAR(255) {text}, _digest CHAR(64) CHARACTER SET ascii, _code CHAR(64) CHARACTER SET ascii)
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _stored VARCHAR(255) {text};
  DECLARE _removes TEXT {text};
  DECLARE _issued, _claimed BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin();
  CALL jmpapi_find_user(_email, _uid, _stored);
  SELECT COUNT(*) INTO _issued FROM users WHERE id = _uid AND enabled;
  IF _issued THEN
    CALL jmpapi_issue_mailed_token(
      _uid, IF(_code IS NULL, 'reset', 'login-link'), _digest, _stored, IF(_code IS NULL, 3600, 600), _issued);
    UPDATE jmpapi_tokens SET code = _code WHERE digest = _digest;
    CALL jmpapi_unproved(_uid, _code IS NOT NULL, _claimed, _removes);
  END IF;
  COMMIT;
  SELECT IF(_issued, _stored, NULL) AS email, _removes AS removes;
END;

CREATE PROCEDURE jmpapi_reset_password(_digest CHAR(64) CHARACTER SET ascii, _hash VARBINARY(255), _salt VARBINARY(32))
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _recipient VARCHAR(128) {text};
  DECLARE _removed TEXT {text};
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_token(_digest, 'reset,invitation', _uid, _recipient);
  IF _recipient IS NOT NULL THEN
    CALL jmpapi_claim_address(_uid, FALSE, _removed);
  END IF;
  CALL jmpapi_set_password(_uid, NULL, _hash, _salt);
  COMMIT;
  SELECT _removed AS removed;
END;

-- Stores the session, if the token is good, or else the code that was mailed to _email.
CREATE PROCEDURE jmpapi_link_login(
  _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _digest CHAR(64) CHARACTER SET ascii,
  _email VARCHAR(255) {text}, _code CHAR(64) CHARACTER SET ascii)
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _recipient VARCHAR(255) {text};
  DECLARE _removed TEXT {text};
  DECLARE _allowed BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;

  IF _digest IS NULL THEN
    CALL jmpapi_begin();
    CALL jmpapi_find_user(_email, _uid, _recipient);
    UPDATE jmpapi_tokens SET tries = tries + 1 WHERE uid = _uid AND purpose = 'login-link' AND tries < 5;
    -- New codes bring new tries, so the account has a limit too.
    IF ROW_COUNT() > 0 THEN
      CALL jmpapi_bucket_take(CONCAT('login code ', _uid), 15, 1800, _allowed);
    END IF;
    SELECT MAX(digest) INTO _digest FROM jmpapi_tokens
      WHERE uid = _uid AND purpose = 'login-link' AND code = _code AND expires > UNIX_TIMESTAMP() AND _allowed;
    IF _digest IS NOT NULL THEN
      CALL jmpapi_bucket_give_back(CONCAT('login code ', _uid), 1800);
    END IF;
    COMMIT;
    IF _digest IS NULL THEN
      SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT =
        'That code is wrong, or has expired or been tried too often. Use the link, or ask for a new one.';
    END IF;
  END IF;
  CALL jmpapi_begin_token(_digest, 'login-link', _uid, _recipient);
  CALL jmpapi_claim_address(_uid, TRUE, _removed);
  CALL jmpapi_store_session(_sid, _uid, NULL, FALSE);
  COMMIT;
  SELECT _uid;
END;

-- Gives the address to mail. _sid is NULL for someone who has just registered, who then is not refused.
CREATE PROCEDURE jmpapi_ask_verification(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _digest CHAR(64) CHARACTER SET ascii)
BEGIN
  DECLARE _email VARCHAR(255) {text};
  DECLARE _issued BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_user(_uid);
  SELECT email INTO _email FROM users WHERE id = _uid;
  CALL jmpapi_issue_mailed_token(_uid, 'verification', _digest, _email, 86400, _issued);
  IF _sid IS NOT NULL THEN
    CALL jmpapi_require_session(_uid, _sid);
    CALL jmpapi_require_issued(_issued);
  END IF;
  COMMIT;
  SELECT IF(_issued, _email, NULL) AS email;
END;

CREATE PROCEDURE jmpapi_ask_email_change(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _email VARCHAR(128) {text},
  _digest CHAR(64) CHARACTER SET ascii)
BEGIN
  DECLARE _issued BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_session(_uid, _sid);
  CALL jmpapi_require_free_email(_email, _uid);
  CALL jmpapi_issue_mailed_token(_uid, 'email-change', _digest, _email, 86400, _issued);
  CALL jmpapi_require_issued(_issued);
  CALL jmpapi_notify(_uid, 'email-change-requested', JSON_OBJECT('new_email', _email));
  COMMIT;
END;

CREATE PROCEDURE jmpapi_cancel_email_change(_uid BIGINT)
BEGIN
  DELETE FROM jmpapi_tokens WHERE uid = _uid AND purpose = 'email-change';
END;

-- People open links that they did not ask for. So this claims the address only with the account's session, or with
-- its password, whose hash the gateway has then checked.
CREATE PROCEDURE jmpapi_verify_email(
  _digest CHAR(64) CHARACTER SET ascii, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin,
  _checked VARBINARY(255))
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _recipient VARCHAR(128) {text};
  DECLARE _live BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_token(_digest, 'verification,email-change', _uid, _recipient);
  CALL jmpapi_session_is_live(_uid, _sid, _live);
  CALL jmpapi_change_email(_uid, _recipient, TRUE);
  UPDATE users SET jmpapi_claimed = (jmpapi_claimed AND BINARY jmpapi_verified <=> BINARY email)
        OR _live OR (password_hash = _checked) IS TRUE,
      jmpapi_verified = email
    WHERE id = _uid;
  COMMIT;
  SELECT _recipient AS email;
END;

CREATE PROCEDURE jmpapi_user_add(_email VARCHAR(128) {text}, _name TEXT {text}, _avatar TEXT {text}, _enabled BOOL)
BEGIN
  DECLARE _uid BIGINT;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin();
  CALL jmpapi_insert_user(_email, _name, _avatar, _uid);
  UPDATE users SET enabled = _enabled WHERE id = _uid;
  COMMIT;
  SELECT _uid;
END;

-- Gives the address to mail, which is NULL unless _mailed.
CREATE PROCEDURE jmpapi_ask_invitation(_uid BIGINT, _digest CHAR(64) CHARACTER SET ascii, _mailed BOOL)
BEGIN
  DECLARE _email VARCHAR(255) {text};
  DECLARE _has_way, _enabled, _issued BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_user(_uid);
  CALL jmpapi_has_way_in(_uid, _has_way);
  SELECT IF(_mailed, email, NULL), enabled, _has_way OR last_used IS NOT NULL INTO _email, _enabled, _has_way
    FROM users WHERE id = _uid;
  IF _has_way THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'This user has a way to log in already';
  ELSEIF NOT _enabled THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'This user is disabled';
  ELSEIF _mailed THEN
    CALL jmpapi_issue_mailed_token(_uid, 'invitation', _digest, _email, 604800, _issued);
    CALL jmpapi_require_issued(_issued);
  ELSE
    CALL jmpapi_issue_token(_uid, 'invitation', _digest, NULL, 604800, 1);
  END IF;
  COMMIT;
  SELECT _email AS email;
END;
