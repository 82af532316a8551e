-- The changes to an account that now also end its tokens, keys or factors, or are mailed; and what the pages show.

CREATE PROCEDURE jmpapi_has_way_in(_uid BIGINT, OUT _has BOOL)
BEGIN
  SELECT COALESCE(password_hash, '') <> '' OR EXISTS (SELECT 1 FROM jmpapi_passkeys p WHERE p.uid = _uid)
      OR EXISTS (SELECT 1 FROM associations a WHERE a.uid = _uid AND a.enabled AND a.id IS NOT NULL)
    INTO _has FROM users WHERE id = _uid;
END;

CREATE PROCEDURE jmpapi_require_way_in(_uid BIGINT)
BEGIN
  DECLARE _has BOOL;
  CALL jmpapi_has_way_in(_uid, _has);
  IF NOT _has THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT =
      'This is your last way to log in. Set a password or link another provider first.';
  END IF;
END;

CREATE PROCEDURE jmpapi_set_password(
  _uid BIGINT, _kept VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _hash VARBINARY(255), _salt VARBINARY(32))
BEGIN
  DECLARE _is_new BOOL;
  SELECT last_used IS NULL AND password_hash IS NULL INTO _is_new FROM users WHERE id = _uid;
  UPDATE users SET password_hash = _hash, password_salt = _salt WHERE id = _uid;
  CALL jmpapi_end_sessions(_uid, _kept);
  IF NOT _is_new THEN
    CALL jmpapi_notify(_uid, 'password-changed', JSON_OBJECT());
  END IF;
END;

-- _verified is the hash against which the gateway checked the current password, or NULL if there was none.
CREATE PROCEDURE jmpapi_password_change(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _verified VARBINARY(255),
  _hash VARBINARY(255), _salt VARBINARY(32))
BEGIN
  DECLARE _unchanged BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_session(_uid, _sid);
  SELECT COUNT(*) INTO _unchanged FROM users WHERE id = _uid AND NULLIF(password_hash, '') <=> _verified FOR UPDATE;
  IF NOT _unchanged THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'The password was changed meanwhile. Try again.';
  END IF;
  CALL jmpapi_set_password(_uid, _sid, _hash, _salt);
  COMMIT;
END;

-- _trusted: an admin asks for it, or the address has just been proved.
CREATE PROCEDURE jmpapi_change_email(_uid BIGINT, _email VARCHAR(128) {text}, _trusted BOOL)
BEGIN
  DECLARE _old VARCHAR(255) {text};
  DECLARE _allowed, _proven BOOL;
  SELECT email INTO _old FROM users WHERE id = _uid;

  IF BINARY _old <> BINARY _email THEN
    CALL jmpapi_require_free_email(_email, _uid);
    IF _trusted THEN
      -- Whoever mends a mistyped address does not mean its owner to stay invited.
      UPDATE associations SET email = _email WHERE uid = _uid AND id IS NULL AND email = _old;
    ELSE
      -- With registration closed, access rules may trust names. Users can then take only an address that they proved.
      CALL jmpapi_registration_is_open(_allowed);
      SELECT COUNT(*) > 0 INTO _proven FROM associations
        WHERE uid = _uid AND id IS NOT NULL AND BINARY email = BINARY _email;
      IF NOT _allowed AND NOT _proven THEN
        SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT =
          'Only an admin can change your email to one that none of your linked providers has verified';
      END IF;
    END IF;
    CALL jmpapi_notify(_uid, 'email-changed', JSON_OBJECT('new_email', _email));
    UPDATE users SET email = _email, jmpapi_verified = NULL, jmpapi_claimed = FALSE WHERE id = _uid;
    DELETE FROM jmpapi_tokens WHERE uid = _uid;
  END IF;
END;

-- NULL leaves a column as it is.
CREATE PROCEDURE jmpapi_user_update(
  _uid BIGINT, _email VARCHAR(128) {text}, _name VARCHAR(128) {text}, _avatar VARCHAR(256) {text}, _enabled BOOL,
  _by_admin BOOL)
BEGIN
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_user(_uid);
  CALL jmpapi_change_email(_uid, _email, _by_admin);
  IF NOT _enabled THEN
    CALL jmpapi_require_other_admin(_uid);
    CALL jmpapi_end_sessions(_uid, NULL);
    DELETE FROM jmpapi_keys WHERE uid = _uid;
  END IF;
  UPDATE users
    SET name = COALESCE(_name, name), avatar = COALESCE(_avatar, avatar), enabled = COALESCE(_enabled, enabled)
    WHERE id = _uid;
  COMMIT;
END;

-- For `jmpapi user`. An unknown address becomes a new admin. A known one gets the password, and with _admin the rights.
CREATE PROCEDURE jmpapi_operator_set_user(
  _email VARCHAR(128) {text}, _name VARCHAR(128) {text}, _hash VARBINARY(255), _salt VARBINARY(32), _admin BOOL)
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _stored VARCHAR(255) {text};
  DECLARE _known, _was_admin, _cleared BOOL DEFAULT FALSE;
  DECLARE _unlinked INT DEFAULT 0;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;

  CALL jmpapi_begin();
  CALL jmpapi_find_user(_email, _uid, _stored);
  SET _known = _uid IS NOT NULL;
  IF NOT _known THEN
    CALL jmpapi_insert_user(_email, _name, NULL, _uid);
    -- The operator's word for the address, without which login-require-verified-email would shut the first admin out.
    UPDATE users SET jmpapi_verified = email, jmpapi_claimed = TRUE WHERE id = _uid;
  END IF;
  CALL jmpapi_set_password(_uid, NULL, _hash, _salt);
  UPDATE users SET name = COALESCE(_name, name), enabled = enabled OR _admin WHERE id = _uid;

  SELECT COUNT(*) > 0 INTO _was_admin FROM user_groups m JOIN `groups` g ON g.id = m.gid
    WHERE m.uid = _uid AND g.name = 'admin';
  IF (_admin OR NOT _known) AND NOT _was_admin THEN
    -- A stranger may have registered this address first, and would come back in by another way as an admin.
    DELETE FROM associations WHERE uid = _uid;
    SET _unlinked = ROW_COUNT();
    DELETE FROM jmpapi_keys WHERE uid = _uid;
    SET _cleared = ROW_COUNT() > 0;
    SELECT _cleared OR jmpapi_enrolled INTO _cleared FROM users WHERE id = _uid;
    CALL jmpapi_remove_factors(_uid);
    INSERT IGNORE INTO `groups` (name) VALUES ('admin');
    CALL jmpapi_insert_member(_uid, 'admin');
  END IF;
  COMMIT;
  SELECT id, NOT _known AS created, _was_admin OR _admin OR NOT _known AS admin, enabled, _unlinked AS unlinked,
      (SELECT GROUP_CONCAT(provider SEPARATOR ', ') FROM associations WHERE uid = _uid) AS providers,
      _cleared AS cleared, jmpapi_enrolled AS enrolled, (SELECT COUNT(*) FROM jmpapi_keys WHERE uid = _uid) AS api_keys
    FROM users WHERE id = _uid;
END;

CREATE PROCEDURE jmpapi_is_linked(
  _uid BIGINT, _provider VARCHAR(64) CHARACTER SET ascii,
  _provider_id VARCHAR(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin)
BEGIN
  SELECT COUNT(*) FROM associations WHERE uid = _uid AND provider = _provider AND id = _provider_id;
END;

-- Links a provider to a user who finished its flow while logged in.
CREATE PROCEDURE jmpapi_link_provider(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4, _provider VARCHAR(64) CHARACTER SET ascii,
  _provider_id TEXT CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin, _email TEXT {text}, _name TEXT {text},
  _avatar TEXT {text})
BEGIN
  DECLARE _linked VARCHAR(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin;
  DECLARE _invited BIGINT;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;

  CALL jmpapi_require_identity(_provider_id, _email);
  CALL jmpapi_begin_session(_uid, _sid);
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
  IF _linked IS NULL THEN
    CALL jmpapi_notify(_uid, 'provider-changed', JSON_OBJECT('change', CONCAT('A login through ', _provider, ' was linked.')));
  END IF;
  COMMIT;
END;

-- An admin may take away another user's last way in, to withdraw an invitation for instance. Nobody may take their own.
CREATE PROCEDURE jmpapi_association_delete(_uid BIGINT, _provider VARCHAR(64) CHARACTER SET ascii, _actor BIGINT)
BEGIN
  DECLARE _other_way, _was_link BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;

  CALL jmpapi_begin_user(_uid);
  SELECT MAX(id IS NOT NULL) INTO _was_link FROM associations WHERE uid = _uid AND provider = _provider;
  IF _was_link IS NULL THEN
    SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'This provider is not linked';
  END IF;
  DELETE FROM associations WHERE uid = _uid AND provider = _provider;
  -- It may have begun one of these.
  DELETE FROM jmpapi_tokens WHERE uid = _uid AND purpose = 'second-factor';
  CALL jmpapi_has_way_in(_uid, _other_way);
  IF _actor = _uid THEN
    CALL jmpapi_require_way_in(_uid);
  ELSEIF NOT _other_way THEN
    CALL jmpapi_require_other_admin(_uid);
  END IF;
  IF _was_link THEN
    CALL jmpapi_notify(_uid, 'provider-changed', JSON_OBJECT('change', CONCAT('The login through ', _provider, ' was unlinked.')));
  END IF;
  COMMIT;
END;

CREATE PROCEDURE jmpapi_account_get(_uid BIGINT)
BEGIN
  SELECT JSON_OBJECT('email', u.email, 'email_verified', BINARY u.jmpapi_verified <=> BINARY u.email,
      'email_claimed', (u.jmpapi_claimed AND BINARY u.jmpapi_verified <=> BINARY u.email) IS TRUE,
      'pending_email', (SELECT MAX(recipient) FROM jmpapi_tokens
        WHERE uid = _uid AND purpose = 'email-change' AND expires > UNIX_TIMESTAMP()),
      'has_password', COALESCE(u.password_hash, '') <> '', 'second_factor', u.jmpapi_enrolled IS TRUE,
      'totp', EXISTS (SELECT 1 FROM jmpapi_totp WHERE uid = _uid AND active) IS TRUE,
      'passkeys', (SELECT COUNT(*) FROM jmpapi_passkeys WHERE uid = _uid),
      'recovery_codes', (SELECT COUNT(*) FROM jmpapi_recovery_codes WHERE uid = _uid))
    FROM users u WHERE u.id = _uid;
END;

-- A page of jmpapi_user_list with each user's groups, as one JSON list.
CREATE PROCEDURE jmpapi_account_list(
  _group VARCHAR(255) {text}, _member BOOL, _search VARCHAR(128) {text}, _after BIGINT, _limit BIGINT)
BEGIN
  DECLARE _gid BIGINT;
  DECLARE _pattern VARCHAR(258) {text} DEFAULT
    CONCAT('%', REPLACE(REPLACE(REPLACE(NULLIF(_search, ''), '!', '!!'), '%', '!%'), '_', '!_'), '%');
  SET _after = COALESCE(_after, -1), _limit = COALESCE(_limit, 4294967295);
  IF _group IS NOT NULL THEN
    CALL jmpapi_find_group(_group, _gid);
  END IF;
  SELECT CONCAT('[', COALESCE(GROUP_CONCAT(JSON_OBJECT('id', u.id, 'email', email, 'name', name, 'avatar', avatar,
      'enabled', enabled IS TRUE, 'created', {utc created}, 'last_used', {utc last_used},
      'email_verified', BINARY jmpapi_verified <=> BINARY email, 'second_factor', jmpapi_enrolled IS TRUE,
      'groups', JSON_QUERY((SELECT CONCAT('[', COALESCE(GROUP_CONCAT(JSON_QUOTE(g.name) ORDER BY g.name), ''), ']')
        FROM user_groups m JOIN `groups` g ON g.id = m.gid WHERE m.uid = u.id), '$')) ORDER BY u.id), ''), ']')
    FROM (
      SELECT id FROM users listed
      WHERE id > _after AND (_pattern IS NULL OR email LIKE _pattern ESCAPE '!' OR name LIKE _pattern ESCAPE '!')
        AND (_gid IS NULL OR (SELECT COUNT(*) FROM user_groups m WHERE m.gid = _gid AND m.uid = listed.id) = _member)
      ORDER BY id LIMIT _limit
    ) page JOIN users u USING (id);
END;
