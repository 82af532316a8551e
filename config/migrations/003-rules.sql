-- The rules that the other procedures share.
--
-- A refusal is a SIGNAL, whose number sets the HTTP status: 1644 is 400, 1045 is 401, 1643 is 404 and 1062 is 409.
-- 1643 is not an SQLEXCEPTION, so a handler that rolls back must name it too.

-- Starts a change to accounts. Changes take turns, so a rule that was checked still holds at COMMIT. The turn is a
-- write and not a locking read, because Galera compares only writes across nodes.
CREATE PROCEDURE jmpapi_begin()
BEGIN
  START TRANSACTION;
  UPDATE jmpapi_state SET changes = changes + 1 WHERE id = 1;
  IF ROW_COUNT() <> 1 THEN
    SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = 1105, MESSAGE_TEXT = 'The row of jmpapi_state is missing';
  END IF;
END;

-- Starts a change to one user. A login waits for this lock, so it cannot slip in behind a change that ends sessions.
CREATE PROCEDURE jmpapi_begin_user(_uid BIGINT)
BEGIN
  DECLARE _found BOOL;
  CALL jmpapi_begin();
  SELECT COUNT(*) INTO _found FROM users WHERE id = _uid FOR UPDATE;
  IF NOT _found THEN
    SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'No such user';
  END IF;
END;

-- A gateway may hold a session for a little while after it has ended. Such a session must not add a way to log in.
CREATE PROCEDURE jmpapi_require_session(_uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DECLARE _live BOOL;
  SELECT COUNT(*) INTO _live FROM sessions s JOIN users u ON u.id = s.uid
    WHERE s.id = _sid AND u.id = _uid AND u.enabled;
  IF NOT _live THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1045, MESSAGE_TEXT = 'Your session has ended. Log in again.';
  END IF;
END;

-- Whether two addresses differ by case at most. The collation also ignores accents, and would take one domain for
-- another. Either case mapping alone would do the same with the Kelvin sign or the dotless i.
CREATE PROCEDURE jmpapi_same_email(_a VARCHAR(255) {text}, _b VARCHAR(255) {text}, OUT _same BOOL)
BEGIN
  SET _same = COALESCE(BINARY LOWER(_a) = BINARY LOWER(_b) AND BINARY UPPER(_a) = BINARY UPPER(_b), FALSE);
END;

-- Refuses an address that anyone but _uid holds, as their own or through a provider or an invitation.
CREATE PROCEDURE jmpapi_require_free_email(_email VARCHAR(128) {text}, _uid BIGINT)
BEGIN
  DECLARE _taken BOOL;
  SELECT EXISTS (SELECT 1 FROM users WHERE email = _email AND NOT id <=> _uid)
      OR EXISTS (SELECT 1 FROM associations WHERE email = _email AND NOT uid <=> _uid)
    INTO _taken;
  IF _taken THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT =
      'An account with this email exists. Log in to it first; you can then link a provider or set a password.';
  END IF;
END;

CREATE PROCEDURE jmpapi_registration_is_open(OUT _open BOOL)
BEGIN
  SELECT COUNT(*) INTO _open FROM config WHERE name = 'auto-register' AND value <> 0;
END;

CREATE PROCEDURE jmpapi_session_limits(OUT _timeout INT, OUT _lifetime INT)
BEGIN
  SELECT COALESCE(MAX(IF(name = 'session-timeout', value, NULL)), 2592000),
         COALESCE(MAX(IF(name = 'session-lifetime', value, NULL)), 0)
    INTO _timeout, _lifetime
    FROM config WHERE name IN ('session-timeout', 'session-lifetime');
END;

-- Called before _uid loses their rights or their way in.
CREATE PROCEDURE jmpapi_require_other_admin(_uid BIGINT)
BEGIN
  DECLARE _last BOOL;
  SELECT MAX(u.id = _uid) AND NOT MAX(u.id <> _uid AND (u.password_hash IS NOT NULL
      OR EXISTS (SELECT 1 FROM associations a WHERE a.uid = u.id AND a.enabled)))
    INTO _last
    FROM `groups` g JOIN user_groups m ON m.gid = g.id JOIN users u ON u.id = m.uid
    WHERE g.name = 'admin' AND u.enabled;
  IF _last THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT =
      'This is the last admin who can log in. Make another user an admin first.';
  END IF;
END;

CREATE PROCEDURE jmpapi_find_group(_name VARCHAR(255) {text}, OUT _gid BIGINT)
BEGIN
  SELECT MAX(id) INTO _gid FROM `groups` WHERE name = _name;
  IF _gid IS NULL THEN
    SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'No such group';
  END IF;
END;

CREATE PROCEDURE jmpapi_insert_member(_uid BIGINT, _group VARCHAR(255) {text})
BEGIN
  DECLARE _gid BIGINT;
  CALL jmpapi_find_group(_group, _gid);
  INSERT INTO user_groups (uid, gid) SELECT _uid, _gid FROM DUAL
    WHERE NOT EXISTS (SELECT 1 FROM user_groups WHERE uid = _uid AND gid = _gid);
END;

-- The first user ever is an admin. Emptying the table later does not hand that to the next stranger.
CREATE PROCEDURE jmpapi_insert_user(
  _email VARCHAR(128) {text}, _name TEXT {text}, _avatar TEXT {text}, OUT _uid BIGINT)
BEGIN
  DECLARE _first BOOL;
  CALL jmpapi_require_free_email(_email, NULL);
  SELECT NOT had_user AND NOT EXISTS (SELECT 1 FROM users) INTO _first FROM jmpapi_state WHERE id = 1;
  INSERT INTO users (email, name, avatar, enabled, created)
    VALUES (_email, LEFT(COALESCE(_name, ''), 128), IF(CHAR_LENGTH(_avatar) <= 256, _avatar, NULL), TRUE, NOW());
  SET _uid = LAST_INSERT_ID();
  UPDATE jmpapi_state SET had_user = TRUE WHERE id = 1;
  IF _first THEN
    CALL jmpapi_insert_member(_uid, 'admin');
  END IF;
END;

-- The user whom an invitation admits, given an address that the provider has verified.
CREATE PROCEDURE jmpapi_find_invitation(
  _provider VARCHAR(64) CHARACTER SET ascii, _email VARCHAR(128) {text}, OUT _uid BIGINT)
BEGIN
  DECLARE _same BOOL;
  FOR invitation IN (
    SELECT uid, email FROM associations WHERE email = _email AND provider = _provider AND id IS NULL ORDER BY uid DESC
  ) DO
    CALL jmpapi_same_email(invitation.email, _email, _same);
    IF _same THEN
      SET _uid = invitation.uid;
    END IF;
  END FOR;
END;

-- Adds or changes a link, or with no provider ID an invitation. NULL leaves a column as it is.
CREATE PROCEDURE jmpapi_write_association(
  _uid BIGINT, _provider VARCHAR(64) CHARACTER SET ascii,
  _provider_id VARCHAR(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin,
  _email VARCHAR(128) {text}, _name TEXT {text}, _avatar TEXT {text})
BEGIN
  DECLARE _holder BIGINT;
  SELECT COALESCE(_provider_id, a.id), COALESCE(_email, a.email, u.email) INTO _provider_id, _email
    FROM users u LEFT JOIN associations a ON a.uid = u.id AND a.provider = _provider WHERE u.id = _uid;
  IF _provider_id IS NULL THEN
    CALL jmpapi_find_invitation(_provider, _email, _holder);
  ELSE
    SELECT MAX(uid) INTO _holder FROM associations WHERE id = _provider_id AND provider = _provider;
  END IF;
  IF _holder <> _uid THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT =
      'This login belongs to another account. Log out to use it, or unlink it there first.';
  END IF;

  SET _name = LEFT(_name, 128), _avatar = IF(CHAR_LENGTH(_avatar) <= 2048, _avatar, NULL);
  INSERT INTO providers (name) VALUES (_provider) ON DUPLICATE KEY UPDATE name = name;
  INSERT INTO associations (provider, id, email, name, avatar, enabled, uid, created)
    VALUES (_provider, _provider_id, _email, _name, _avatar, TRUE, _uid, NOW())
    ON DUPLICATE KEY UPDATE
      id = _provider_id, email = _email, name = COALESCE(_name, name), avatar = COALESCE(_avatar, avatar);
END;
