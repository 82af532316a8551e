-- Addresses that have several spellings, and users who come from another system.

-- The place in a JSON list, from 1, of the first address that a user has, or else a link or an invitation. 0 for none.
CREATE PROCEDURE jmpapi_find_spelling(_spellings TEXT {text})
BEGIN
  DECLARE _place INT DEFAULT JSON_LENGTH(_spellings);
  DECLARE _of_user, _of_link INT DEFAULT 0;
  DECLARE _email VARCHAR(1024) {text};
  WHILE _place > 0 DO
    SET _email = JSON_VALUE(_spellings, CONCAT('$[', _place - 1, ']'));
    -- The comparison is that of jmpapi_same_email.
    SELECT IF(COUNT(*), _place, _of_user) INTO _of_user FROM users
      WHERE email = _email AND BINARY LOWER(email) = BINARY LOWER(_email) AND BINARY UPPER(email) = BINARY UPPER(_email);
    SELECT IF(COUNT(*), _place, _of_link) INTO _of_link FROM associations
      WHERE email = _email AND BINARY LOWER(email) = BINARY LOWER(_email) AND BINARY UPPER(email) = BINARY UPPER(_email);
    SET _place = _place - 1;
  END WHILE;
  SELECT IF(_of_user, _of_user, _of_link) AS place;
END;

-- For a login that AuthPasswordLogin has refused: the user's hash if it is one that SQL cannot check, or else NULLs.
-- An operator's own AuthPasswordLogin may have refused for reasons of its own, so `shipped` says whose it is.
CREATE PROCEDURE jmpapi_slow_password(_email VARCHAR(255) {text})
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _hash VARCHAR(255) {text};
  DECLARE _shipped BOOL;
  SELECT MAX(id), MAX(password_hash) INTO _uid, _hash FROM users
    WHERE email = _email AND enabled AND LEFT(password_hash, 1) = '$'
      AND BINARY LOWER(email) = BINARY LOWER(_email) AND BINARY UPPER(email) = BINARY UPPER(_email);
  IF _uid IS NOT NULL THEN
    SELECT COUNT(*) INTO _shipped FROM information_schema.ROUTINES
      WHERE ROUTINE_SCHEMA = DATABASE() AND ROUTINE_NAME = 'AuthPasswordLogin' AND ROUTINE_TYPE = 'PROCEDURE'
        AND SUBSTRING(ROUTINE_COMMENT, 8, 16)
          = LEFT(SHA2(TRIM(REGEXP_REPLACE(ROUTINE_DEFINITION, '[[:space:]]+', ' ')), 256), 16);
  END IF;
  SELECT _uid AS uid, _hash AS hash, _shipped AS shipped;
END;

-- The next three serve `jmpapi user import`, which calls them between jmpapi_begin and its own COMMIT.

-- For each address of a JSON list: whether an account holds it, and a key that is equal where the collation says so.
CREATE PROCEDURE jmpapi_import_check_emails(_emails LONGTEXT {text})
BEGIN
  SELECT HEX(WEIGHT_STRING(asked.email)) AS weight,
      (SELECT COUNT(*) FROM users u WHERE u.email = asked.email)
        + (SELECT COUNT(*) FROM associations a WHERE a.email = asked.email) AS taken
    FROM JSON_TABLE(_emails, '$[*]' COLUMNS (place FOR ORDINALITY, email VARCHAR(1024) {text} PATH '$')) asked
    ORDER BY asked.place;
END;

-- Gives the group that a name stands for, which it creates if there is none.
CREATE PROCEDURE jmpapi_import_group(_name VARCHAR(64) {text})
BEGIN
  DECLARE _known BOOL;
  SELECT COUNT(*) > 0 INTO _known FROM `groups` WHERE name = _name;
  IF NOT _known THEN
    CALL jmpapi_group_add(_name);
  END IF;
  SELECT id, name, NOT _known AS created FROM `groups` WHERE name = _name;
END;

-- _users is a JSON list of {email, name, hash, salt, gids}. Unlike jmpapi_insert_user, it makes no first user an admin.
CREATE PROCEDURE jmpapi_import_users(_users LONGTEXT {text})
BEGIN
  DECLARE _email, _name, _hash, _salt VARCHAR(255) {text};
  -- One by one, since INSERT … SELECT fails before a trigger can fill a column of the site's own.
  FOR given IN (
    SELECT email, name, hash, salt FROM JSON_TABLE(_users, '$[*]' COLUMNS (
      place FOR ORDINALITY, email VARCHAR(128) {text} PATH '$.email', name VARCHAR(128) {text} PATH '$.name',
      hash VARCHAR(255) {text} PATH '$.hash', salt VARCHAR(32) {text} PATH '$.salt')) listed
    ORDER BY place
  ) DO
    SET _email = given.email, _name = COALESCE(given.name, SPACE(0)), _hash = given.hash, _salt = given.salt;
    INSERT INTO users (email, name, avatar, enabled, created, password_hash, password_salt)
      VALUES (_email, _name, NULL, TRUE, NOW(), _hash, _salt);
  END FOR;
  INSERT INTO user_groups (uid, gid)
    SELECT u.id, given.gid
    FROM JSON_TABLE(_users, '$[*]' COLUMNS (
      email VARCHAR(128) {text} PATH '$.email', NESTED PATH '$.gids[*]' COLUMNS (gid BIGINT PATH '$'))) given
      STRAIGHT_JOIN users u ON u.email = given.email
    WHERE given.gid IS NOT NULL;
  UPDATE jmpapi_state SET had_user = TRUE WHERE id = 1;
  SELECT EXISTS (SELECT 1 FROM `groups` g JOIN user_groups m ON m.gid = g.id WHERE g.name = 'admin') AS has_admin;
END;
