-- A lookup goes on where last_used cannot be stored, so that users stay logged in while the server is read-only.
CREATE PROCEDURE AuthSession(_sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DECLARE _now BIGINT DEFAULT UNIX_TIMESTAMP();
  DECLARE _uid, _created, _used, _user_used BIGINT;
  DECLARE _timeout, _lifetime INT;
  -- The errors of a write that a read-only server refuses.
  DECLARE CONTINUE HANDLER FOR 1290, 1792, 1836 BEGIN END;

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
