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
