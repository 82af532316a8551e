-- API keys.

CREATE PROCEDURE jmpapi_key_add(
  _uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _name VARCHAR(64) {text},
  _groups TEXT {text}, _expires BIGINT, _digest VARCHAR(48) CHARACTER SET ascii,
  _prefix VARCHAR(16) CHARACTER SET ascii)
BEGIN
  DECLARE _count, _held, _id BIGINT;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_session(_uid, _sid);
  SELECT COUNT(*) INTO _count FROM jmpapi_keys WHERE uid = _uid;
  SELECT COUNT(*) INTO _held
    FROM JSON_TABLE(_groups, '$[*]' COLUMNS (name VARCHAR(255) CHARACTER SET utf8mb4 PATH '$')) asked
    WHERE BINARY asked.name IN (
      SELECT BINARY CONVERT(g.name USING utf8mb4) FROM user_groups m JOIN `groups` g ON g.id = m.gid WHERE m.uid = _uid);
  IF _held < JSON_LENGTH(_groups) THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'A key can have only groups that you are in';
  ELSEIF _count >= 100 THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'You have 100 keys. Delete one first.';
  END IF;
  INSERT INTO jmpapi_keys (uid, digest, prefix, name, group_names, second_factor, expires)
    SELECT _uid, _digest, _prefix, _name, _groups, jmpapi_second_factor, _expires FROM sessions WHERE id = _sid;
  SET _id = LAST_INSERT_ID();
  CALL jmpapi_notify(_uid, 'key-changed', JSON_OBJECT('change', CONCAT('The API key ', _prefix, '... was created.')));
  COMMIT;
  SELECT _id;
END;

CREATE PROCEDURE jmpapi_key_list(_uid BIGINT)
BEGIN
  SELECT CONCAT('[', COALESCE(GROUP_CONCAT(JSON_OBJECT('id', id, 'name', name, 'prefix', prefix,
      'groups', JSON_QUERY(group_names, '$'), 'created', {utc created},
      'expires', DATE_FORMAT(TIMESTAMP'1970-01-01 00:00:00' + INTERVAL expires SECOND, '%Y-%m-%dT%TZ'),
      'last_used', {utc last_used}) ORDER BY id), ''), ']')
    FROM jmpapi_keys WHERE uid = _uid;
END;

CREATE PROCEDURE jmpapi_key_delete(_uid BIGINT, _sid VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin, _id BIGINT)
BEGIN
  DECLARE _prefix VARCHAR(16) CHARACTER SET ascii;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_session(_uid, _sid);
  SELECT MAX(prefix) INTO _prefix FROM jmpapi_keys WHERE id = _id AND uid = _uid;
  IF _prefix IS NULL THEN
    SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'No such key';
  END IF;
  DELETE FROM jmpapi_keys WHERE id = _id;
  CALL jmpapi_notify(_uid, 'key-changed', JSON_OBJECT('change', CONCAT('The API key ', _prefix, '... was deleted.')));
  COMMIT;
END;

-- As AuthSession, for a key. `owner_groups` are for `deny`, which a key with fewer groups must not get past.
CREATE PROCEDURE jmpapi_key_session(_digest VARCHAR(48) CHARACTER SET ascii COLLATE ascii_bin)
BEGIN
  DECLARE _id, _uid, _used BIGINT;
  DECLARE _groups, _owner_groups MEDIUMTEXT {text};
  DECLARE CONTINUE HANDLER FOR 1290, 1792, 1836 BEGIN END;

  SELECT k.id, k.uid, COALESCE(UNIX_TIMESTAMP(k.last_used), 0), k.group_names INTO _id, _uid, _used, _groups
    FROM jmpapi_keys k JOIN users u ON u.id = k.uid
    WHERE k.digest = _digest AND u.enabled AND (k.expires IS NULL OR k.expires > UNIX_TIMESTAMP());
  IF _id IS NOT NULL THEN
    IF UNIX_TIMESTAMP() - _used > 60 THEN
      UPDATE jmpapi_keys SET last_used = NOW() WHERE id = _id;
    END IF;
    SELECT CONCAT('[', COALESCE(GROUP_CONCAT(JSON_QUOTE(g.name) ORDER BY g.id), ''), ']') INTO _owner_groups
      FROM user_groups m JOIN `groups` g ON g.id = m.gid WHERE m.uid = _uid;
    SELECT u.id AS uid, u.email AS user, COALESCE(u.name, '') AS name,
        COALESCE(u.avatar, (SELECT MAX(a.avatar) FROM associations a WHERE a.uid = u.id), '') AS avatar,
        UNIX_TIMESTAMP(k.created) AS created, 0 AS timeout,
        COALESCE(GREATEST(k.expires - UNIX_TIMESTAMP(k.created), 1), 0) AS lifetime
      FROM jmpapi_keys k JOIN users u ON u.id = k.uid WHERE k.id = _id;
    SELECT g.name AS `group` FROM user_groups m JOIN `groups` g ON g.id = m.gid
      WHERE m.uid = _uid AND (_groups IS NULL OR BINARY CONVERT(g.name USING utf8mb4) IN (
        SELECT BINARY name FROM JSON_TABLE(_groups, '$[*]' COLUMNS (name VARCHAR(255) CHARACTER SET utf8mb4 PATH '$')) asked));
    SELECT JSON_OBJECT('email_verified', BINARY u.jmpapi_verified <=> BINARY u.email, 'second_factor', k.second_factor IS TRUE,
        'key', k.id, 'owner_groups', JSON_QUERY(_owner_groups, '$')) AS session_fields
      FROM jmpapi_keys k JOIN users u ON u.id = k.uid WHERE k.id = _id;
  END IF;
END;
