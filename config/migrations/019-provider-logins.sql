-- Logins through a provider that gives no email, and the users behind outside issuers' tokens.

-- Where a provider gives no email, the one known for that link stands in. With no link it stays NULL, and is refused.
CREATE PROCEDURE jmpapi_linked_email(
  _provider VARCHAR(64) CHARACTER SET ascii, _provider_id TEXT CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin,
  INOUT _email TEXT {text})
BEGIN
  IF COALESCE(_email, '') = '' THEN
    SELECT MAX(a.email) INTO _email FROM associations a WHERE a.id = _provider_id AND a.provider = _provider;
  END IF;
  IF COALESCE(_email, '') = '' THEN
    SELECT MAX(u.email) INTO _email FROM associations a JOIN users u ON u.id = a.uid
      WHERE a.id = _provider_id AND a.provider = _provider;
  END IF;
END;

CREATE PROCEDURE AuthLogin(
  _sid VARCHAR(48) CHARACTER SET utf8mb4, _provider VARCHAR(64) CHARACTER SET ascii,
  _provider_id TEXT CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin,
  _email TEXT {text}, _name TEXT {text}, _avatar TEXT {text})
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _enabled BOOL;

  CALL jmpapi_linked_email(_provider, _provider_id, _email);
  CALL jmpapi_require_identity(_provider_id, _email);
  SELECT MAX(uid) INTO _uid FROM associations WHERE id = _provider_id AND provider = _provider;
  IF _uid IS NULL THEN
    CALL jmpapi_first_provider_login(_provider, _provider_id, _email, _name, _avatar, _uid);
  END IF;

  SELECT COUNT(*) INTO _enabled FROM users u JOIN associations a ON a.uid = u.id
    WHERE u.id = _uid AND a.provider = _provider AND u.enabled AND a.enabled;
  IF NOT _enabled THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1045, MESSAGE_TEXT = 'This account is disabled';
  END IF;

  UPDATE associations
    SET email = _email, name = COALESCE(NULLIF(LEFT(_name, 128), ''), name, ''),
      avatar = IF(CHAR_LENGTH(_avatar) <= 2048, _avatar, NULL), last_used = NOW()
    WHERE uid = _uid AND provider = _provider;
  CALL jmpapi_open_session(_sid, _uid, NULL);
END;

-- AuthLogin may be the site's own, which counts on an email.
CREATE PROCEDURE jmpapi_provider_login(
  _sid VARCHAR(48) CHARACTER SET utf8mb4, _previous VARCHAR(48) CHARACTER SET utf8mb4, _previous_uid BIGINT,
  _provider VARCHAR(64) CHARACTER SET ascii, _provider_id TEXT {text},
  _email TEXT {text}, _name TEXT {text}, _avatar TEXT {text})
BEGIN
  IF COALESCE(_email, '') = '' THEN
    CALL jmpapi_linked_email(_provider, _provider_id, _email);
    CALL jmpapi_require_identity(_provider_id, _email);
  END IF;
  IF _previous_uid IS NOT NULL THEN
    CALL jmpapi_link_provider(_previous_uid, _previous, _provider, _provider_id, _email, _name, NULLIF(_avatar, ''));
  END IF;
  CALL AuthLogin(_sid, _provider, _provider_id, _email, _name, NULLIF(_avatar, ''));
END;

-- For `token-user`. No row leaves the caller an outsider. The issuer knows nothing of a second factor here, so its token
-- must not stand for a user who has one.
CREATE PROCEDURE jmpapi_token_user(
  _provider VARCHAR(64) CHARACTER SET ascii, _provider_id TEXT CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin)
BEGIN
  DECLARE _uid BIGINT;
  DECLARE _enabled, _enrolled BOOL;

  SELECT MAX(a.uid), MIN(u.enabled AND a.enabled), MAX(u.jmpapi_enrolled) INTO _uid, _enabled, _enrolled
    FROM associations a JOIN users u ON u.id = a.uid WHERE a.id = _provider_id AND a.provider = _provider;
  IF _uid IS NOT NULL AND _enabled IS NOT TRUE THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1045, MESSAGE_TEXT = 'This account is disabled';
  ELSEIF _enrolled THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 1045, MESSAGE_TEXT = 'This account needs a second factor';
  END IF;

  SELECT u.id AS uid, u.email AS user, COALESCE(u.name, '') AS name,
      COALESCE(u.avatar, (SELECT MAX(a.avatar) FROM associations a WHERE a.uid = u.id), '') AS avatar
    FROM users u WHERE u.id = _uid;
  SELECT g.name AS `group` FROM user_groups m JOIN `groups` g ON g.id = m.gid WHERE m.uid = _uid;
  SELECT JSON_OBJECT('email_verified', BINARY jmpapi_verified <=> BINARY email, 'second_factor', FALSE) AS session_fields
    FROM users WHERE id = _uid;
END;
