-- Listing a user's sessions, and ending them.

CREATE PROCEDURE jmpapi_session_list(_uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DECLARE _timeout, _lifetime INT;
  CALL jmpapi_session_limits(_timeout, _lifetime);
  CALL jmpapi_stored_id(_sid);
  SELECT {utc created} AS created, {utc last_used} AS last_used, s.id = _sid AS current
    FROM sessions s
    WHERE s.uid = _uid AND (s.jmpapi_second_factor OR NOT (SELECT jmpapi_enrolled FROM users WHERE id = _uid))
      AND (_timeout <= 0 OR UNIX_TIMESTAMP() - UNIX_TIMESTAMP(COALESCE(s.last_used, s.created)) <= _timeout)
      AND (_lifetime <= 0 OR UNIX_TIMESTAMP() - UNIX_TIMESTAMP(s.created) <= _lifetime)
    ORDER BY current DESC, s.last_used DESC LIMIT 1000;
END;

-- A handle is a piece of the ID's digest, so it is the same before and after the row is converted.
CREATE PROCEDURE jmpapi_device_list(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _max_lifetime BIGINT)
BEGIN
  DECLARE _timeout, _lifetime BIGINT;
  DECLARE _known BOOL;
  SELECT COUNT(*) INTO _known FROM users WHERE id = _uid;
  IF NOT _known THEN
    SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'No such user';
  END IF;
  CALL jmpapi_session_limits(_timeout, _lifetime);
  CALL jmpapi_stored_id(_sid);
  SELECT CONCAT('[', COALESCE(GROUP_CONCAT(JSON_OBJECT(
      'id', IF(LEFT(s.id, 1) = '#', MID(s.id, 2, 16), LEFT(SHA2(s.id, 256), 16)),
      'device', jmpapi_device, 'address', jmpapi_address, 'created', {utc created}, 'last_used', {utc last_used},
      'current', s.id <=> _sid) ORDER BY s.id <=> _sid DESC, s.last_used DESC LIMIT 1000), ''), ']')
    FROM sessions s
    WHERE s.uid = _uid AND (s.jmpapi_second_factor OR NOT (SELECT jmpapi_enrolled FROM users WHERE id = _uid))
      AND (_timeout <= 0 OR UNIX_TIMESTAMP() - UNIX_TIMESTAMP(COALESCE(s.last_used, s.created)) <= _timeout)
      AND (_lifetime <= 0 OR UNIX_TIMESTAMP() - UNIX_TIMESTAMP(s.created) <= _lifetime)
      AND (_max_lifetime <= 0 OR UNIX_TIMESTAMP() - UNIX_TIMESTAMP(s.created) <= _max_lifetime);
END;

CREATE PROCEDURE jmpapi_device_end(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _handle VARCHAR(64) CHARACTER SET utf8mb4)
BEGIN
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_session(_uid, _sid);
  DELETE FROM sessions
    WHERE uid = _uid AND BINARY IF(LEFT(id, 1) = '#', MID(id, 2, 16), LEFT(SHA2(id, 256), 16)) = BINARY _handle;
  IF ROW_COUNT() = 0 THEN
    SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'No such session';
  END IF;
  COMMIT;
END;

-- Ends a user's sessions but one, and with them each token and unfinished login that could lead to another.
CREATE PROCEDURE jmpapi_end_sessions(_uid BIGINT, _kept VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin)
BEGIN
  DELETE FROM sessions WHERE uid = _uid AND NOT id <=> _kept;
  DELETE FROM jmpapi_tokens WHERE uid = _uid;
END;

CREATE PROCEDURE jmpapi_logout_everywhere(_uid BIGINT)
BEGIN
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_user(_uid);
  CALL jmpapi_end_sessions(_uid, NULL);
  COMMIT;
END;
