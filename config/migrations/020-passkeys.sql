-- Passkeys, and confirming a login. The gateway checks the signatures, and these make each answer good once.

-- The credential IDs of a user, or else of the one whose login is pending.
CREATE PROCEDURE jmpapi_passkey_ids(_uid BIGINT, _pending CHAR(64) CHARACTER SET ascii)
BEGIN
  DECLARE _recipient VARCHAR(128) {text};
  DECLARE _waiting BIGINT;
  CALL jmpapi_find_token(_pending, 'second-factor', _waiting, _recipient);
  SELECT credential_id FROM jmpapi_passkeys WHERE uid = COALESCE(_waiting, _uid) ORDER BY id;
END;

-- Says whether _digests became the recovery codes, as they do with a first factor.
CREATE PROCEDURE jmpapi_passkey_add(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _name VARCHAR(64) {text},
  _challenge CHAR(64) CHARACTER SET ascii, _credential_id TEXT CHARACTER SET ascii,
  _public_key TEXT CHARACTER SET ascii, _counter BIGINT, _digests TEXT CHARACTER SET utf8mb4)
BEGIN
  DECLARE _digest CHAR(64) CHARACTER SET ascii DEFAULT SHA2(_credential_id, 256);
  DECLARE _had, _fresh BOOL;
  DECLARE _count, _taken, _id BIGINT;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_session(_uid, _sid);
  CALL jmpapi_spend(_challenge, _fresh);
  CALL jmpapi_has_factor(_uid, _had);
  SELECT COUNT(*) INTO _count FROM jmpapi_passkeys WHERE uid = _uid;
  SELECT COUNT(*) INTO _taken FROM jmpapi_passkeys WHERE digest = _digest;
  IF _taken OR NOT _fresh THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'This passkey has been added already';
  ELSEIF _count >= 32 THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'You have 32 passkeys. Remove one first.';
  END IF;
  INSERT INTO jmpapi_passkeys (uid, digest, credential_id, public_key, counter, name)
    VALUES (_uid, _digest, _credential_id, _public_key, _counter, _name);
  SET _id = LAST_INSERT_ID();
  IF NOT _had THEN
    CALL jmpapi_enrol(_uid, _sid, _digests);
  END IF;
  CALL jmpapi_notify(_uid, 'factor-changed', JSON_OBJECT('change', 'A passkey was added.'));
  COMMIT;
  SELECT _id AS id, NOT _had AS is_first;
END;

CREATE PROCEDURE jmpapi_passkey_list(_uid BIGINT)
BEGIN
  SELECT id, name, {utc created} AS created, {utc last_used} AS last_used FROM jmpapi_passkeys WHERE uid = _uid ORDER BY id;
END;

-- With no name, it is removed.
CREATE PROCEDURE jmpapi_passkey_change(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _id BIGINT, _name VARCHAR(64) {text})
BEGIN
  DECLARE _found BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_session(_uid, _sid);
  SELECT COUNT(*) INTO _found FROM jmpapi_passkeys WHERE id = _id AND uid = _uid;
  IF NOT _found THEN
    SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'No such passkey';
  ELSEIF _name IS NOT NULL THEN
    UPDATE jmpapi_passkeys SET name = _name WHERE id = _id;
  ELSE
    DELETE FROM jmpapi_passkeys WHERE id = _id;
    CALL jmpapi_require_way_in(_uid);
    CALL jmpapi_factor_removed(_uid, 'A passkey was removed.');
  END IF;
  COMMIT;
END;

-- Always one row, of NULLs if there is no such passkey.
CREATE PROCEDURE jmpapi_passkey_find(_credential_id TEXT CHARACTER SET utf8mb4)
BEGIN
  DECLARE _digest CHAR(64) CHARACTER SET ascii DEFAULT SHA2(_credential_id, 256);
  SELECT MAX(id) AS id, MAX(public_key) AS public_key, MAX(counter) AS counter FROM jmpapi_passkeys WHERE digest = _digest;
END;

-- Passkeys that are copied between devices always count zero.
CREATE PROCEDURE jmpapi_spend_passkey(
  _id BIGINT, _challenge CHAR(64) CHARACTER SET ascii, _counter BIGINT, OUT _uid BIGINT)
BEGIN
  DECLARE _fresh BOOL;
  CALL jmpapi_spend(_challenge, _fresh);
  SELECT MAX(uid) INTO _uid FROM jmpapi_passkeys WHERE id = _id AND (counter < _counter OR counter = 0) AND _fresh;
  IF _uid IS NULL THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'This answer of the passkey has been used. Try again.';
  END IF;
  UPDATE jmpapi_passkeys SET counter = _counter, last_used = NOW() WHERE id = _id;
END;

-- A passkey that has verified its user is both factors. Any other can only finish that user's pending login.
CREATE PROCEDURE jmpapi_passkey_login(
  _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _pending CHAR(64) CHARACTER SET ascii, _id BIGINT,
  _challenge CHAR(64) CHARACTER SET ascii, _counter BIGINT, _verified BOOL)
BEGIN
  DECLARE _uid, _waiting BIGINT;
  DECLARE _recipient VARCHAR(128) {text};
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin();
  CALL jmpapi_spend_passkey(_id, _challenge, _counter, _uid);
  CALL jmpapi_find_token(_pending, 'second-factor', _waiting, _recipient);
  IF NOT _verified AND NOT _waiting <=> _uid THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT =
      'This passkey asked for no PIN or fingerprint, so it is only a second factor. Log in another way first.';
  END IF;
  DELETE FROM jmpapi_tokens WHERE digest = _pending AND purpose = 'second-factor';
  CALL jmpapi_store_session(_sid, _uid, NULL, TRUE);
  COMMIT;
  CALL jmpapi_login_rows(_sid, TRUE);
END;

-- Makes a login recent, by the first proof that is given, and moves it to the ID _sid.
CREATE PROCEDURE jmpapi_confirm(
  _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _uid BIGINT,
  _previous VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _hash VARBINARY(255), _totp BIGINT, _step BIGINT,
  _recovery CHAR(64) CHARACTER SET ascii, _passkey BIGINT, _challenge CHAR(64) CHARACTER SET ascii, _counter BIGINT)
BEGIN
  DECLARE _proved BIGINT;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_session(_uid, _previous);
  IF _hash IS NOT NULL THEN
    SELECT MAX(id) INTO _proved FROM users WHERE id = _uid AND password_hash = _hash;
  ELSEIF _passkey IS NOT NULL THEN
    CALL jmpapi_spend_passkey(_passkey, _challenge, _counter, _proved);
  ELSEIF _step IS NOT NULL OR _recovery IS NOT NULL THEN
    CALL jmpapi_spend_code(_uid, _totp, _step, _recovery);
    SET _proved = _uid;
  END IF;
  IF NOT _proved <=> _uid THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Give the password, a code or a passkey of this account';
  END IF;
  UPDATE sessions SET id = _sid, jmpapi_confirmed = UNIX_TIMESTAMP(), created = created WHERE id = _previous;
  COMMIT;
  CALL jmpapi_login_rows(_sid, TRUE);
END;
