-- Groups, their members, and the config table.

CREATE PROCEDURE jmpapi_group_list()
BEGIN
  SELECT name FROM `groups` ORDER BY name;
END;

CREATE PROCEDURE jmpapi_group_add(_name VARCHAR(64) {text})
BEGIN
  DECLARE _existing VARCHAR(255) {text};
  IF _name IN ('authenticated', 'unauthenticated') THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'That name belongs to a built-in group';
  END IF;
  INSERT IGNORE INTO `groups` (name) VALUES (_name);
  SELECT MAX(name) INTO _existing FROM `groups` WHERE name = _name;
  IF NOT BINARY _existing <=> BINARY _name THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'A group with nearly that name exists';
  END IF;
END;

CREATE PROCEDURE jmpapi_group_delete(_name VARCHAR(255) {text})
BEGIN
  DECLARE _gid BIGINT;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  DECLARE EXIT HANDLER FOR 1451 BEGIN
    ROLLBACK;
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'Other records refer to this group';
  END;
  IF _name = 'admin' THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1062, MESSAGE_TEXT = 'The admin group cannot be deleted';
  END IF;
  CALL jmpapi_begin();
  CALL jmpapi_find_group(_name, _gid);
  DELETE FROM user_groups WHERE gid = _gid;
  DELETE FROM `groups` WHERE id = _gid;
  COMMIT;
END;

CREATE PROCEDURE jmpapi_user_groups(_uid BIGINT)
BEGIN
  DECLARE _found BOOL;
  SELECT COUNT(*) INTO _found FROM users WHERE id = _uid;
  IF NOT _found THEN
    SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'No such user';
  END IF;
  SELECT g.name, EXISTS (SELECT 1 FROM user_groups m WHERE m.uid = _uid AND m.gid = g.id) AS member
    FROM `groups` g ORDER BY g.name;
END;

CREATE PROCEDURE jmpapi_member_add(_uid BIGINT, _group VARCHAR(255) {text})
BEGIN
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_user(_uid);
  CALL jmpapi_insert_member(_uid, _group);
  COMMIT;
END;

CREATE PROCEDURE jmpapi_member_delete(_uid BIGINT, _group VARCHAR(255) {text})
BEGIN
  DECLARE _gid BIGINT;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION, 1643 BEGIN ROLLBACK; RESIGNAL; END;
  CALL jmpapi_begin_user(_uid);
  CALL jmpapi_find_group(_group, _gid);
  IF _group = 'admin' THEN
    CALL jmpapi_require_other_admin(_uid);
  END IF;
  DELETE FROM user_groups WHERE uid = _uid AND gid = _gid;
  COMMIT;
END;

CREATE PROCEDURE jmpapi_config_list()
BEGIN
  SELECT name, value, type, help, writable FROM config ORDER BY name;
END;

CREATE PROCEDURE jmpapi_config_get(_name VARCHAR(64) CHARACTER SET ascii)
BEGIN
  SELECT value FROM config WHERE name = _name;
END;

-- _text is a whole number, true or false.
CREATE PROCEDURE jmpapi_config_set(_name VARCHAR(64) CHARACTER SET ascii, _text VARCHAR(16) CHARACTER SET ascii)
BEGIN
  DECLARE _value BIGINT DEFAULT CASE _text WHEN 'true' THEN 1 WHEN 'false' THEN 0 ELSE CAST(_text AS SIGNED) END;
  DECLARE _writable BOOL;
  SELECT MAX(writable IS TRUE) INTO _writable FROM config WHERE name = _name;
  IF _writable IS NULL THEN
    SIGNAL SQLSTATE '02000' SET MESSAGE_TEXT = 'No such setting';
  ELSEIF NOT _writable THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'This setting is read-only';
  ELSEIF _value NOT BETWEEN -2147483648 AND 2147483647 THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'The value must fit in 32 bits';
  ELSEIF _name = 'auto-register' AND _value NOT IN (0, 1) THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'The value must be 0 or 1';
  ELSEIF _name IN ('session-timeout', 'session-lifetime') AND _value < 0 THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'The value must be a number of seconds, or 0 for never';
  END IF;
  UPDATE config SET value = _value WHERE name = _name;
END;
