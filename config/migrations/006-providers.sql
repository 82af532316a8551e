-- Logins through OAuth2 providers, and the links that they rest on.

CREATE PROCEDURE AuthLogin(
  _sid VARCHAR(48) CHARACTER SET utf8mb4, _provider VARCHAR(64) CHARACTER SET ascii,
  _provider_id TEXT CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin,
  _email TEXT {text}, _name TEXT {text}, _avatar TEXT {text})
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _enabled BOOL;

  CALL jmpapi_require_identity(_provider_id, _email);
  SELECT MAX(uid) INTO _uid FROM associations WHERE id = _provider_id AND provider = _provider;
  IF _uid IS NULL THEN
    CALL jmpapi_first_provider_login(_provider, _provider_id, _email, _name, _avatar, _uid);
  END IF;

  SELECT COUNT(*) INTO _enabled FROM users u JOIN associations a ON a.uid = u.id
    WHERE u.id = _uid AND a.provider = _provider AND u.enabled AND a.enabled;
  IF NOT _enabled THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1045, MESSAGE_TEXT = 'This account is disabled';
  END IF;

  UPDATE associations
    SET email = _email, name = LEFT(_name, 128), avatar = IF(CHAR_LENGTH(_avatar) <= 2048, _avatar, NULL),
      last_used = NOW()
    WHERE uid = _uid AND provider = _provider;
  CALL jmpapi_open_session(_sid, _uid, NULL);
END;

-- Cutting either to fit could make two people one.
CREATE PROCEDURE jmpapi_require_identity(_provider_id TEXT {text}, _email TEXT {text})
BEGIN
  IF (CHAR_LENGTH(_provider_id) BETWEEN 1 AND 255 AND CHAR_LENGTH(_email) BETWEEN 1 AND 128) IS NOT TRUE THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT =
      'The provider must give an ID of at most 255 characters and an email of at most 128';
  END IF;
END;

-- Accepts an invitation, or registers. An equal email alone joins nothing: whoever registered it never proved it.
CREATE PROCEDURE jmpapi_first_provider_login(
  _provider VARCHAR(64) CHARACTER SET ascii, _provider_id VARCHAR(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin,
  _email VARCHAR(128) {text}, _name TEXT {text}, _avatar TEXT {text}, OUT _uid BIGINT)
BEGIN
  DECLARE _open BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;

  CALL jmpapi_begin();
  -- Another login of the same person may have had its turn first.
  SELECT MAX(uid) INTO _uid FROM associations WHERE id = _provider_id AND provider = _provider;
  IF _uid IS NULL THEN
    CALL jmpapi_find_invitation(_provider, _email, _uid);
  END IF;
  IF _uid IS NULL THEN
    CALL jmpapi_require_free_email(_email, NULL);
    CALL jmpapi_registration_is_open(_open);
    IF NOT _open THEN
      SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'There is no account for this login, and registration is closed';
    END IF;
    CALL jmpapi_insert_user(_email, _name, _avatar, _uid);
  END IF;
  CALL jmpapi_write_association(_uid, _provider, _provider_id, _email, _name, _avatar);
  -- An invitation often names only an address.
  UPDATE users SET name = COALESCE(NULLIF(name, ''), LEFT(_name, 128), ''),
      avatar = COALESCE(avatar, IF(CHAR_LENGTH(_avatar) <= 256, _avatar, NULL))
    WHERE id = _uid;
  COMMIT;
END;

-- Links a provider to a user who finished its flow while logged in.
CREATE PROCEDURE jmpapi_link_provider(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4, _provider VARCHAR(64) CHARACTER SET ascii,
  _provider_id TEXT CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin,
  _email TEXT {text}, _name TEXT {text}, _avatar TEXT {text})
BEGIN
  DECLARE _linked VARCHAR(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin;
  DECLARE _invited BIGINT;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;

  CALL jmpapi_require_identity(_provider_id, _email);
  CALL jmpapi_begin_user(_uid);
  CALL jmpapi_require_session(_uid, _sid);
  SELECT MAX(id) INTO _linked FROM associations WHERE uid = _uid AND provider = _provider;
  CALL jmpapi_find_invitation(_provider, _email, _invited);
  IF _linked <> _provider_id THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT =
      'Your account is linked to another login at this provider. Unlink that first, or log out.';
  ELSEIF _linked IS NULL AND _invited <> _uid THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT =
      'This login is invited to another account. Log out to accept the invitation.';
  END IF;
  CALL jmpapi_write_association(_uid, _provider, _provider_id, _email, _name, _avatar);
  COMMIT;
END;

CREATE PROCEDURE jmpapi_provider_login(
  _sid VARCHAR(48) CHARACTER SET utf8mb4, _previous VARCHAR(48) CHARACTER SET utf8mb4, _previous_uid BIGINT,
  _provider VARCHAR(64) CHARACTER SET ascii, _provider_id TEXT {text},
  _email TEXT {text}, _name TEXT {text}, _avatar TEXT {text})
BEGIN
  IF _previous_uid IS NOT NULL THEN
    CALL jmpapi_link_provider(_previous_uid, _previous, _provider, _provider_id, _email, _name, NULLIF(_avatar, ''));
  END IF;
  CALL AuthLogin(_sid, _provider, _provider_id, _email, _name, NULLIF(_avatar, ''));
END;

CREATE PROCEDURE jmpapi_association_put(
  _uid BIGINT, _provider VARCHAR(64) CHARACTER SET ascii, _provider_id VARCHAR(255) {text},
  _email VARCHAR(128) {text}, _name TEXT {text}, _avatar TEXT {text})
BEGIN
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_user(_uid);
  CALL jmpapi_write_association(_uid, _provider, NULLIF(_provider_id, ''), _email, _name, _avatar);
  COMMIT;
END;

-- An admin may take away another user's last way in, to withdraw an invitation for instance. Nobody may take their own.
CREATE PROCEDURE jmpapi_association_delete(_uid BIGINT, _provider VARCHAR(64) CHARACTER SET ascii, _actor BIGINT)
BEGIN
  DECLARE _other_way BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;

  CALL jmpapi_begin_user(_uid);
  DELETE FROM associations WHERE uid = _uid AND provider = _provider;
  IF ROW_COUNT() = 0 THEN
    SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'This provider is not linked';
  END IF;
  SELECT COALESCE(password_hash, '') <> ''
      OR EXISTS (SELECT 1 FROM associations a WHERE a.uid = _uid AND a.enabled AND a.id IS NOT NULL)
    INTO _other_way FROM users WHERE id = _uid;
  IF NOT _other_way THEN
    IF _actor = _uid THEN
      SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT =
        'This is your last way to log in. Set a password or link another provider first.';
    END IF;
    CALL jmpapi_require_other_admin(_uid);
  END IF;
  COMMIT;
END;
