-- Password logins, registration and changes of password.

-- The busiest login, so it spells out jmpapi_same_email and jmpapi_open_session, and saves their statements.
CREATE PROCEDURE AuthPasswordLogin(
  _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _email VARCHAR(255) {text},
  _password VARCHAR(1024) {text})
BEGIN
  DECLARE _uid, _used BIGINT;
  DECLARE _name, _avatar VARCHAR(2048) {text};

  -- The lock makes a login that races a change of password see the new one.
  REPLACE INTO sessions (id, uid, created, last_used)
    SELECT _sid, id, NOW(), NOW() FROM users
    WHERE email = _email AND enabled
      AND BINARY LOWER(email) = BINARY LOWER(_email) AND BINARY UPPER(email) = BINARY UPPER(_email)
      AND LOWER(password_hash) = SHA2(CONCAT(BINARY password_salt, BINARY _password), 256)
    LOCK IN SHARE MODE;
  IF ROW_COUNT() > 0 THEN
    SELECT u.id, u.email, u.name, u.avatar, UNIX_TIMESTAMP(u.last_used) INTO _uid, _email, _name, _avatar, _used
      FROM sessions s JOIN users u ON u.id = s.uid WHERE s.id = _sid;
  END IF;
  IF _uid IS NULL THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Invalid login';
  ELSEIF _used IS NULL OR UNIX_TIMESTAMP() - _used > 300 THEN
    UPDATE users SET last_used = NOW() WHERE id = _uid;
  END IF;

  SELECT 'user' AS name, _email AS value
    UNION ALL SELECT 'uid', _uid UNION ALL SELECT 'name', _name UNION ALL SELECT 'avatar', _avatar
    UNION ALL SELECT SUBSTRING(name, 9), value FROM config WHERE name IN ('session-timeout', 'session-lifetime');
  SELECT g.name FROM user_groups m JOIN `groups` g ON g.id = m.gid WHERE m.uid = _uid;
END;

-- What the gateway needs to verify a password itself. Always one row, of NULLs where there is no such user, so that
-- an unknown account takes the same steps as a known one.
CREATE PROCEDURE jmpapi_password_of_email(_email VARCHAR(255) {text})
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _stored VARCHAR(255) {text};
  DECLARE _same BOOL;
  SELECT MAX(id), MAX(email) INTO _uid, _stored FROM users WHERE email = _email;
  CALL jmpapi_same_email(_stored, _email, _same);
  CALL jmpapi_password_of_user(IF(_same, _uid, 0));
END;

CREATE PROCEDURE jmpapi_password_of_user(_uid BIGINT)
BEGIN
  SELECT MAX(id) AS uid, MAX(NULLIF(password_hash, '')) AS hash, MAX(password_salt) AS salt
    FROM users WHERE id = _uid AND enabled;
END;

-- Logs in a user whose password the gateway has verified against _hash, and stores _upgrade in its place if given.
CREATE PROCEDURE jmpapi_verified_login(
  _sid VARCHAR(48) CHARACTER SET utf8mb4, _uid BIGINT, _hash VARBINARY(255), _upgrade VARBINARY(255))
BEGIN
  IF _hash IS NULL THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Invalid login';
  END IF;
  IF _upgrade IS NOT NULL THEN
    UPDATE users SET password_hash = _upgrade, password_salt = NULL WHERE id = _uid AND password_hash = _hash;
  END IF;
  CALL jmpapi_open_session(_sid, _uid, COALESCE(_upgrade, _hash));
END;

CREATE PROCEDURE jmpapi_registration()
BEGIN
  DECLARE _open BOOL;
  CALL jmpapi_registration_is_open(_open);
  SELECT _open;
END;

CREATE PROCEDURE jmpapi_require_registration()
BEGIN
  DECLARE _open BOOL;
  CALL jmpapi_registration_is_open(_open);
  IF NOT _open THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1045, MESSAGE_TEXT = 'Registration is closed';
  END IF;
END;

CREATE PROCEDURE jmpapi_register(
  _email VARCHAR(128) {text}, _name VARCHAR(128) {text}, _hash VARBINARY(255), _salt VARBINARY(32))
BEGIN
  DECLARE _uid BIGINT;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin();
  CALL jmpapi_require_registration();
  CALL jmpapi_insert_user(_email, _name, NULL, _uid);
  UPDATE users SET password_hash = _hash, password_salt = _salt WHERE id = _uid;
  COMMIT;
  SELECT _uid;
END;

-- _verified is the hash against which the gateway checked the current password, or NULL if there was none.
CREATE PROCEDURE jmpapi_password_change(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _verified VARBINARY(255),
  _hash VARBINARY(255), _salt VARBINARY(32))
BEGIN
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_user(_uid);
  CALL jmpapi_require_session(_uid, _sid);
  UPDATE users SET password_hash = _hash, password_salt = _salt
    WHERE id = _uid AND NULLIF(password_hash, '') <=> _verified;
  IF ROW_COUNT() = 0 THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'The password was changed meanwhile. Try again.';
  END IF;
  DELETE FROM sessions WHERE uid = _uid AND id <> _sid;
  COMMIT;
END;

-- For `jmpapi user`. An unknown address becomes a new admin. A known one gets the password, and with _admin the rights.
CREATE PROCEDURE jmpapi_operator_set_user(
  _email VARCHAR(128) {text}, _name VARCHAR(128) {text}, _hash VARBINARY(255), _salt VARBINARY(32), _admin BOOL)
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _stored VARCHAR(255) {text};
  DECLARE _known, _was_admin BOOL;
  DECLARE _unlinked INT DEFAULT 0;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;

  CALL jmpapi_begin();
  SELECT MAX(id), MAX(email) INTO _uid, _stored FROM users WHERE email = _email FOR UPDATE;
  CALL jmpapi_same_email(_stored, _email, _known);
  IF NOT _known THEN
    CALL jmpapi_insert_user(_email, _name, NULL, _uid);
  END IF;
  UPDATE users SET password_hash = _hash, password_salt = _salt, name = COALESCE(_name, name), enabled = enabled OR _admin
    WHERE id = _uid;
  DELETE FROM sessions WHERE uid = _uid;

  SELECT COUNT(*) > 0 INTO _was_admin FROM user_groups m JOIN `groups` g ON g.id = m.gid
    WHERE m.uid = _uid AND g.name = 'admin';
  IF (_admin OR NOT _known) AND NOT _was_admin THEN
    -- A stranger may have registered this address first, and would come back in through a provider as an admin.
    DELETE FROM associations WHERE uid = _uid;
    SET _unlinked = ROW_COUNT();
    INSERT IGNORE INTO `groups` (name) VALUES ('admin');
    CALL jmpapi_insert_member(_uid, 'admin');
  END IF;
  COMMIT;
  SELECT id, NOT _known AS created, _was_admin OR _admin OR NOT _known AS admin, enabled, _unlinked AS unlinked,
      (SELECT GROUP_CONCAT(provider SEPARATOR ', ') FROM associations WHERE uid = _uid) AS providers
    FROM users WHERE id = _uid;
END;
