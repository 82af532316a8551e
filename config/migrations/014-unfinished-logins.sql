-- Sessions, now that a login may need a second factor and a row may hold the digest of its ID.
--
-- A digest starts with "#", which no client can send as an ID. A gateway that stores digests passes them, and one that
-- does not passes IDs, which must still find a row that the other has converted.

CREATE PROCEDURE jmpapi_digest_id(INOUT _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  SET _sid = IF(LEFT(_sid, 1) = '#', _sid, CONCAT('#', LEFT(SHA2(_sid, 256), 43)));
END;

CREATE PROCEDURE jmpapi_stored_id(INOUT _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DECLARE _found BOOL;
  SELECT COUNT(*) INTO _found FROM sessions WHERE id = _sid;
  IF NOT _found THEN
    CALL jmpapi_digest_id(_sid);
  END IF;
END;

-- Converts the row of one ID, or with NULL some of all that are left, and says how many. "#" sorts before any ID.
CREATE PROCEDURE jmpapi_digest_sessions(_sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DECLARE _count INT;
  IF _sid IS NULL THEN
    UPDATE IGNORE sessions SET id = CONCAT('#', LEFT(SHA2(id, 256), 43)), created = created, last_used = last_used
      WHERE id >= '$' ORDER BY id LIMIT 2000;
    SET _count = ROW_COUNT();
  ELSE
    -- It reads first, so that a made-up ID takes no lock.
    SELECT COUNT(*) INTO _count FROM sessions WHERE id = _sid;
    IF _count THEN
      UPDATE IGNORE sessions SET id = CONCAT('#', LEFT(SHA2(id, 256), 43)), created = created, last_used = last_used
        WHERE id = _sid;
    END IF;
  END IF;
  SELECT _count;
END;

CREATE PROCEDURE AuthSession(_sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DECLARE _now BIGINT DEFAULT UNIX_TIMESTAMP();
  DECLARE _uid, _created, _used, _user_used BIGINT;
  DECLARE _timeout, _lifetime INT;
  -- The errors of a write that a read-only server refuses.
  DECLARE CONTINUE HANDLER FOR 1290, 1792, 1836 BEGIN END;

  search: LOOP
    SELECT s.uid, UNIX_TIMESTAMP(s.created), COALESCE(UNIX_TIMESTAMP(s.last_used), UNIX_TIMESTAMP(s.created)),
        COALESCE(UNIX_TIMESTAMP(u.last_used), 0)
      INTO _uid, _created, _used, _user_used
      FROM sessions s JOIN users u ON u.id = s.uid
      WHERE s.id = _sid AND u.enabled AND (s.jmpapi_second_factor OR NOT u.jmpapi_enrolled);
    IF _uid IS NOT NULL OR _sid IS NULL OR LEFT(_sid, 1) = '#' THEN
      LEAVE search;
    END IF;
    CALL jmpapi_digest_id(_sid);
  END LOOP;

  IF _uid IS NOT NULL THEN
    CALL jmpapi_session_limits(_timeout, _lifetime);
    IF (_timeout > 0 AND _now - _used > _timeout) OR (_lifetime > 0 AND _now - _created > _lifetime) THEN
      SET _uid = NULL;
    -- Most lookups write nothing: last_used may lag by a twentieth of the time-out, and five minutes at most.
    ELSEIF _now - _used > IF(_timeout > 0, LEAST(300, _timeout DIV 20), 300) THEN
      UPDATE sessions SET last_used = NOW() WHERE id = _sid;
      IF _now - _user_used > 300 THEN
        UPDATE users SET last_used = NOW() WHERE id = _uid;
      END IF;
    END IF;
  END IF;

  SELECT u.id AS uid, u.email AS user, COALESCE(u.name, '') AS name,
      COALESCE(u.avatar, (SELECT MAX(a.avatar) FROM associations a WHERE a.uid = u.id), '') AS avatar,
      _created AS created, _now AS last_used, _timeout AS timeout, _lifetime AS lifetime
    FROM users u WHERE u.id = _uid;
  SELECT g.name AS `group` FROM user_groups m JOIN `groups` g ON g.id = m.gid WHERE m.uid = _uid;
END;

CREATE PROCEDURE AuthLogout(_sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DECLARE _digest VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT _sid;
  CALL jmpapi_digest_id(_digest);
  DELETE FROM sessions WHERE id IN (_sid, _digest);
END;

CREATE PROCEDURE jmpapi_session_is_live(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, OUT _live BOOL)
BEGIN
  CALL jmpapi_stored_id(_sid);
  SELECT COUNT(*) INTO _live FROM sessions s JOIN users u ON u.id = s.uid
    WHERE s.id = _sid AND u.id = _uid AND u.enabled AND (s.jmpapi_second_factor OR NOT u.jmpapi_enrolled);
END;

-- A gateway may hold a session for a little while after it has ended. Such a session must not add a way to log in.
CREATE PROCEDURE jmpapi_require_session(_uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DECLARE _live BOOL;
  CALL jmpapi_session_is_live(_uid, _sid, _live);
  IF NOT _live THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1045, MESSAGE_TEXT = 'Your session has ended. Log in again.';
  END IF;
END;

-- Starts a change that a user makes to their own account. _sid becomes what the session's row holds.
CREATE PROCEDURE jmpapi_begin_session(_uid BIGINT, INOUT _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  CALL jmpapi_begin_user(_uid);
  CALL jmpapi_require_session(_uid, _sid);
  CALL jmpapi_stored_id(_sid);
END;

-- What a login returns in place of a user who has yet to show a second factor. A gateway that knows nothing of the
-- third column reads it as a failure, or as a session that has expired.
CREATE PROCEDURE jmpapi_unfinished_rows()
BEGIN
  SELECT 'user' AS name, '' AS value, TRUE AS second_factor UNION ALL SELECT 'lifetime', '0.001', TRUE;
END;

-- What `handler: login` expects, for a session that has just been stored.
CREATE PROCEDURE jmpapi_login_rows(_sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _any_avatar BOOL)
BEGIN
  DECLARE _email, _name, _avatar VARCHAR(2048) {text};
  DECLARE _uid, _used BIGINT;
  DECLARE _unfinished BOOL;

  SELECT u.id, u.email, u.name, u.avatar, COALESCE(UNIX_TIMESTAMP(u.last_used), 0),
      u.jmpapi_enrolled AND NOT s.jmpapi_second_factor
    INTO _uid, _email, _name, _avatar, _used, _unfinished
    FROM sessions s JOIN users u ON u.id = s.uid WHERE s.id = _sid;
  IF _uid IS NULL THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Invalid login';
  ELSEIF _unfinished THEN
    CALL jmpapi_unfinished_rows();
  ELSE
    IF UNIX_TIMESTAMP() - _used > 300 THEN
      UPDATE users SET last_used = NOW() WHERE id = _uid;
    END IF;
    -- A provider's picture may have a URL too long for users.avatar.
    IF _any_avatar AND _avatar IS NULL THEN
      SELECT MAX(avatar) INTO _avatar FROM associations WHERE uid = _uid;
    END IF;
    SELECT 'user' AS name, _email AS value, FALSE AS second_factor
      UNION ALL SELECT 'uid', _uid, FALSE UNION ALL SELECT 'name', _name, FALSE UNION ALL SELECT 'avatar', _avatar, FALSE
      UNION ALL SELECT SUBSTRING(name, 9), value, FALSE FROM config WHERE name IN ('session-timeout', 'session-lifetime');
    SELECT g.name FROM user_groups m JOIN `groups` g ON g.id = m.gid WHERE m.uid = _uid;
  END IF;
END;

-- A password login passes the hash that it checked: the session is stored only if that is still the user's, so a login
-- that races a change of password fails.
CREATE PROCEDURE jmpapi_store_session(
  _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _uid BIGINT, _hash VARBINARY(255), _second_factor BOOL)
BEGIN
  REPLACE INTO sessions (id, uid, created, last_used, jmpapi_second_factor)
    SELECT _sid, id, NOW(), NOW(), _second_factor FROM users
    WHERE id = _uid AND enabled AND (_hash IS NULL OR password_hash = _hash) LOCK IN SHARE MODE;
  IF ROW_COUNT() = 0 THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Invalid login';
  END IF;
END;

CREATE PROCEDURE jmpapi_open_session(
  _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _uid BIGINT, _hash VARBINARY(255))
BEGIN
  CALL jmpapi_store_session(_sid, _uid, _hash, FALSE);
  CALL jmpapi_login_rows(_sid, _hash IS NULL);
END;

-- The busiest login, so it spells out jmpapi_same_email and jmpapi_open_session, and saves their statements.
CREATE PROCEDURE AuthPasswordLogin(
  _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _email VARCHAR(255) {text},
  _password VARCHAR(1024) {text})
BEGIN
  DECLARE _uid, _used BIGINT;
  DECLARE _name, _avatar VARCHAR(2048) {text};
  DECLARE _enrolled BOOL;

  -- The lock makes a login that races a change of password see the new one.
  REPLACE INTO sessions (id, uid, created, last_used)
    SELECT _sid, id, NOW(), NOW() FROM users
    WHERE email = _email AND enabled
      AND BINARY LOWER(email) = BINARY LOWER(_email) AND BINARY UPPER(email) = BINARY UPPER(_email)
      AND LOWER(password_hash) = SHA2(CONCAT(BINARY password_salt, BINARY _password), 256)
    LOCK IN SHARE MODE;
  IF ROW_COUNT() > 0 THEN
    SELECT u.id, u.email, u.name, u.avatar, UNIX_TIMESTAMP(u.last_used), u.jmpapi_enrolled
      INTO _uid, _email, _name, _avatar, _used, _enrolled
      FROM sessions s JOIN users u ON u.id = s.uid WHERE s.id = _sid;
  END IF;
  IF _uid IS NULL THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Invalid login';
  ELSEIF _enrolled THEN
    CALL jmpapi_unfinished_rows();
  ELSE
    IF _used IS NULL OR UNIX_TIMESTAMP() - _used > 300 THEN
      UPDATE users SET last_used = NOW() WHERE id = _uid;
    END IF;
    SELECT 'user' AS name, _email AS value, FALSE AS second_factor
      UNION ALL SELECT 'uid', _uid, FALSE UNION ALL SELECT 'name', _name, FALSE UNION ALL SELECT 'avatar', _avatar, FALSE
      UNION ALL SELECT SUBSTRING(name, 9), value, FALSE FROM config WHERE name IN ('session-timeout', 'session-lifetime');
    SELECT g.name FROM user_groups m JOIN `groups` g ON g.id = m.gid WHERE m.uid = _uid;
  END IF;
END;

-- Says whether a login needs a second factor. If so its row becomes a token, which the gateway gives as a cookie.
CREATE PROCEDURE jmpapi_hold_login(
  _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _user VARCHAR(255) {text},
  _pending CHAR(64) CHARACTER SET ascii)
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _needed, _is_theirs BOOL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;

  -- A site's own procedure may have left the row of an earlier login, even another user's, so its flag says nothing.
  SELECT u.id, u.jmpapi_enrolled, BINARY LOWER(u.email) = BINARY LOWER(_user) INTO _uid, _needed, _is_theirs
    FROM sessions s JOIN users u ON u.id = s.uid WHERE s.id = _sid;
  IF _is_theirs IS NOT TRUE AND _needed IS NOT TRUE THEN
    SELECT COUNT(*) > 0, NULL INTO _needed, _uid FROM users WHERE email = _user AND jmpapi_enrolled;
  END IF;
  IF _needed THEN
    CALL jmpapi_begin();
    DELETE FROM sessions WHERE id = _sid AND uid = _uid;
    IF ROW_COUNT() = 0 THEN
      SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Invalid login';
    END IF;
    CALL jmpapi_issue_token(_uid, 'second-factor', _pending, NULL, 300, 32);
    COMMIT;
  END IF;
  SELECT _needed;
END;

CREATE PROCEDURE jmpapi_drop_pending(_pending CHAR(64) CHARACTER SET ascii)
BEGIN
  DELETE FROM jmpapi_tokens WHERE digest = _pending AND purpose = 'second-factor';
END;

-- AuthLogout may be the site's own, which knows nothing of digests.
CREATE PROCEDURE jmpapi_account_logout(_sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  CALL jmpapi_stored_id(_sid);
  CALL AuthLogout(_sid);
END;

-- The fields that jmpapi:accounts.yaml adds to a session.
CREATE PROCEDURE jmpapi_session_fields(_sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  SELECT JSON_OBJECT('email_verified', BINARY u.jmpapi_verified <=> BINARY u.email,
      'second_factor', s.jmpapi_second_factor IS TRUE, 'confirmed', COALESCE(s.jmpapi_confirmed, 0)) AS session_fields
    FROM sessions s JOIN users u ON u.id = s.uid WHERE s.id = _sid;
END;

-- AuthSession may be the site's own, which knows nothing of second factors or of these fields.
CREATE PROCEDURE jmpapi_account_session(_sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DECLARE _finished BOOL;
  CALL jmpapi_stored_id(_sid);
  SELECT COUNT(*) INTO _finished FROM sessions s JOIN users u ON u.id = s.uid
    WHERE s.id = _sid AND (s.jmpapi_second_factor OR NOT u.jmpapi_enrolled);
  IF _finished THEN
    CALL AuthSession(_sid);
    CALL jmpapi_session_fields(_sid);
  END IF;
END;

CREATE PROCEDURE jmpapi_account_recheck(_sids LONGTEXT CHARACTER SET utf8mb4)
BEGIN
  CALL AuthRecheck(_sids);
  SELECT s.id, JSON_OBJECT('email_verified', BINARY u.jmpapi_verified <=> BINARY u.email,
      'second_factor', s.jmpapi_second_factor IS TRUE, 'confirmed', COALESCE(s.jmpapi_confirmed, 0)) AS session_fields
    FROM JSON_TABLE(_sids, '$[*]' COLUMNS (id VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin PATH '$')) asked
      STRAIGHT_JOIN sessions s ON s.id = asked.id STRAIGHT_JOIN users u ON u.id = s.uid;
END;

-- The last word on a login of jmpapi:accounts.yaml.
CREATE PROCEDURE jmpapi_session_opened(
  _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _device TEXT {text},
  _address VARCHAR(64) CHARACTER SET ascii, _require_verified BOOL)
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _verified, _vouched BOOL;
  SELECT u.id, BINARY u.jmpapi_verified <=> BINARY u.email,
      EXISTS (SELECT 1 FROM associations a WHERE a.uid = u.id)
    INTO _uid, _verified, _vouched FROM sessions s JOIN users u ON u.id = s.uid WHERE s.id = _sid;
  IF _vouched THEN
    CALL jmpapi_note_provider_proof(_uid, _vouched);
  END IF;
  IF _uid IS NULL THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Invalid login';
  ELSEIF _require_verified AND NOT _verified AND NOT _vouched THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 403, MESSAGE_TEXT =
      'Verify your email first, by the link that was mailed to you. If you have none, reset your password.';
  END IF;
  UPDATE sessions SET jmpapi_device = LEFT(_device, 256), jmpapi_address = LEFT(_address, 45), created = created
    WHERE id = _sid;
  CALL jmpapi_session_fields(_sid);
END;
