-- Reading and changing users.

-- All users, or with _group those who are (_member) or are not in it. A page is the _limit rows after the ID _after.
CREATE PROCEDURE jmpapi_user_list(
  _group VARCHAR(255) {text}, _member BOOL, _search VARCHAR(128) {text}, _after BIGINT, _limit BIGINT)
BEGIN
  DECLARE _gid BIGINT;
  DECLARE _pattern VARCHAR(258) {text} DEFAULT
    CONCAT('%', REPLACE(REPLACE(REPLACE(NULLIF(_search, ''), '!', '!!'), '%', '!%'), '_', '!_'), '%');
  SET _after = COALESCE(_after, -1), _limit = COALESCE(_limit, 4294967295);
  IF _group IS NOT NULL THEN
    CALL jmpapi_find_group(_group, _gid);
  END IF;

  -- Each walks an index in the order of the reply, so a page costs the same wherever it lies.
  IF _member THEN
    SELECT STRAIGHT_JOIN u.id, email, name, avatar, enabled, {utc created} AS created, {utc last_used} AS last_used
      FROM user_groups m FORCE INDEX (jmpapi_members) JOIN users u ON u.id = m.uid
      WHERE m.gid = _gid AND m.uid > _after
        AND (_pattern IS NULL OR email LIKE _pattern ESCAPE '!' OR name LIKE _pattern ESCAPE '!')
      ORDER BY m.uid LIMIT _limit;
  ELSE
    SELECT u.id, email, name, avatar, enabled, {utc created} AS created, {utc last_used} AS last_used
      FROM users u FORCE INDEX (PRIMARY)
      WHERE u.id > _after
        AND (_pattern IS NULL OR email LIKE _pattern ESCAPE '!' OR name LIKE _pattern ESCAPE '!')
        AND (_gid IS NULL OR (SELECT COUNT(*) FROM user_groups m WHERE m.gid = _gid AND m.uid = u.id) = 0)
      ORDER BY u.id LIMIT _limit;
  END IF;
END;

CREATE PROCEDURE jmpapi_user_get(_uid BIGINT)
BEGIN
  SELECT id, email, name, avatar, enabled, {utc created} AS created, {utc last_used} AS last_used,
      COALESCE(password_hash, '') <> '' AS has_password
    FROM users WHERE id = _uid;
  SELECT provider, id, email, name, avatar, enabled, {utc created} AS created, {utc last_used} AS last_used
    FROM associations WHERE uid = _uid ORDER BY provider;
  SELECT g.name FROM user_groups m JOIN `groups` g ON g.id = m.gid WHERE m.uid = _uid ORDER BY g.name;
END;

CREATE PROCEDURE jmpapi_user_invite(
  _provider VARCHAR(64) CHARACTER SET ascii, _provider_id VARCHAR(255) {text}, _email VARCHAR(128) {text},
  _name TEXT {text}, _avatar TEXT {text}, _enabled BOOL)
BEGIN
  DECLARE _uid BIGINT;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin();
  CALL jmpapi_insert_user(_email, _name, _avatar, _uid);
  UPDATE users SET enabled = _enabled WHERE id = _uid;
  CALL jmpapi_write_association(_uid, _provider, NULLIF(_provider_id, ''), _email, _name, _avatar);
  COMMIT;
  SELECT _uid;
END;

CREATE PROCEDURE jmpapi_change_email(_uid BIGINT, _email VARCHAR(128) {text}, _by_admin BOOL)
BEGIN
  DECLARE _old VARCHAR(255) {text};
  DECLARE _allowed, _proven BOOL;
  SELECT email INTO _old FROM users WHERE id = _uid;

  IF BINARY _old <> BINARY _email THEN
    CALL jmpapi_require_free_email(_email, _uid);
    IF _by_admin THEN
      -- An admin who mends a mistyped address does not mean its owner to stay invited.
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
    UPDATE users SET email = _email WHERE id = _uid;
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
    DELETE FROM sessions WHERE uid = _uid;
  END IF;
  UPDATE users
    SET name = COALESCE(_name, name), avatar = COALESCE(_avatar, avatar), enabled = COALESCE(_enabled, enabled)
    WHERE id = _uid;
  COMMIT;
END;

CREATE PROCEDURE jmpapi_user_delete(_uid BIGINT)
BEGIN
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  DECLARE EXIT HANDLER FOR 1451 BEGIN
    ROLLBACK;
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT =
      'Other records refer to this user. Disable the user instead.';
  END;
  CALL jmpapi_begin_user(_uid);
  CALL jmpapi_require_other_admin(_uid);
  -- An adopted database may not cascade.
  DELETE FROM sessions WHERE uid = _uid;
  DELETE FROM associations WHERE uid = _uid;
  DELETE FROM user_groups WHERE uid = _uid;
  DELETE FROM users WHERE id = _uid;
  COMMIT;
END;
