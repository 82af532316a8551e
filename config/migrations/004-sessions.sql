-- Sessions. Times are compared as seconds since 1970, which no time zone or clock change affects.

CREATE PROCEDURE AuthSession(_sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DECLARE _now BIGINT DEFAULT UNIX_TIMESTAMP();
  DECLARE _uid, _created, _used, _user_used BIGINT;
  DECLARE _timeout, _lifetime INT;

  SELECT s.uid, UNIX_TIMESTAMP(s.created), COALESCE(UNIX_TIMESTAMP(s.last_used), UNIX_TIMESTAMP(s.created)),
      COALESCE(UNIX_TIMESTAMP(u.last_used), 0)
    INTO _uid, _created, _used, _user_used
    FROM sessions s JOIN users u ON u.id = s.uid WHERE s.id = _sid AND u.enabled;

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
  DELETE FROM sessions WHERE id = _sid;
END;

-- Stores a session and returns what `handler: login` expects. A password login passes the hash that it checked: the
-- session is stored only if that is still the user's, so a login that races a change of password fails.
CREATE PROCEDURE jmpapi_open_session(
  _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _uid BIGINT, _hash VARBINARY(255))
BEGIN
  DECLARE _email, _name, _avatar VARCHAR(2048) {text};
  DECLARE _used BIGINT;

  REPLACE INTO sessions (id, uid, created, last_used)
    SELECT _sid, id, NOW(), NOW() FROM users
    WHERE id = _uid AND enabled AND (_hash IS NULL OR password_hash = _hash) LOCK IN SHARE MODE;
  IF ROW_COUNT() = 0 THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Invalid login';
  END IF;

  SELECT email, name, avatar, COALESCE(UNIX_TIMESTAMP(last_used), 0)
    INTO _email, _name, _avatar, _used FROM users WHERE id = _uid;
  IF UNIX_TIMESTAMP() - _used > 300 THEN
    UPDATE users SET last_used = NOW() WHERE id = _uid;
  END IF;
  -- A provider's picture may have a URL too long for users.avatar.
  IF _hash IS NULL AND _avatar IS NULL THEN
    SELECT MAX(avatar) INTO _avatar FROM associations WHERE uid = _uid;
  END IF;

  SELECT 'user' AS name, _email AS value
    UNION ALL SELECT 'uid', _uid
    UNION ALL SELECT 'name', _name
    UNION ALL SELECT 'avatar', _avatar
    UNION ALL SELECT SUBSTRING(name, 9), value FROM config WHERE name IN ('session-timeout', 'session-lifetime');
  SELECT g.name FROM user_groups m JOIN `groups` g ON g.id = m.gid WHERE m.uid = _uid;
END;

CREATE PROCEDURE jmpapi_session_list(_uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DECLARE _timeout, _lifetime INT;
  CALL jmpapi_session_limits(_timeout, _lifetime);
  SELECT {utc created} AS created, {utc last_used} AS last_used, s.id = _sid AS current
    FROM sessions s
    WHERE s.uid = _uid
      AND (_timeout <= 0 OR UNIX_TIMESTAMP() - UNIX_TIMESTAMP(COALESCE(s.last_used, s.created)) <= _timeout)
      AND (_lifetime <= 0 OR UNIX_TIMESTAMP() - UNIX_TIMESTAMP(s.created) <= _lifetime)
    ORDER BY current DESC, s.last_used DESC LIMIT 1000;
END;

CREATE PROCEDURE jmpapi_logout_everywhere(_uid BIGINT)
BEGIN
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_user(_uid);
  DELETE FROM sessions WHERE uid = _uid;
  COMMIT;
END;

-- Deletes expired sessions, 500 to a transaction, for about a second and 20,000 rows at most. The next call goes on.
CREATE PROCEDURE jmpapi_session_sweep()
BEGIN
  DECLARE _started BIGINT DEFAULT UNIX_TIMESTAMP();
  DECLARE _timeout, _lifetime, _room INT;
  DECLARE _idle_before, _born_before BIGINT;
  DECLARE _batches INT DEFAULT 0;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN ROLLBACK; RESIGNAL; END;

  CALL jmpapi_session_limits(_timeout, _lifetime);
  SET _idle_before = IF(_timeout > 0, GREATEST(_started - _timeout, 1), 1);
  SET _born_before = IF(_lifetime > 0, GREATEST(_started - _lifetime, 1), 1);
  REPEAT
    CALL jmpapi_begin();
    -- The first comparison finds the rows by index. The second is exact in the hour that a clock change repeats.
    DELETE FROM sessions WHERE last_used < FROM_UNIXTIME(_idle_before) AND UNIX_TIMESTAMP(last_used) < _idle_before
      ORDER BY last_used LIMIT 500;
    SET _room = 500 - ROW_COUNT();
    DELETE FROM sessions WHERE created < FROM_UNIXTIME(_born_before) AND UNIX_TIMESTAMP(created) < _born_before
      ORDER BY created LIMIT _room;
    SET _room = _room - ROW_COUNT();
    -- An adopted table may leave last_used NULL until the first use.
    DELETE FROM sessions WHERE last_used IS NULL AND UNIX_TIMESTAMP(created) < _idle_before LIMIT _room;
    SET _room = _room - ROW_COUNT(), _batches = _batches + 1;
    COMMIT;
  UNTIL _room > 0 OR _batches = 40 OR UNIX_TIMESTAMP() - _started > 1 END REPEAT;
END;
