-- AuthSession for a JSON list of IDs, as `recheck` wants it. It writes nothing, and so takes no locks: it leaves out a
-- session whose last_used is due to be stored, which then gets its own lookup.
CREATE PROCEDURE AuthRecheck(_sids LONGTEXT CHARACTER SET utf8mb4)
BEGIN
  DECLARE _now BIGINT DEFAULT UNIX_TIMESTAMP();
  DECLARE _timeout, _lifetime INT;
  DECLARE _shipped BOOL;

  -- An operator's own AuthSession may end sessions that this would confirm. The digest is the one that migrate wrote.
  SELECT COUNT(*) INTO _shipped FROM information_schema.ROUTINES
    WHERE ROUTINE_SCHEMA = DATABASE() AND ROUTINE_NAME = 'AuthSession' AND ROUTINE_TYPE = 'PROCEDURE'
      AND SUBSTRING(ROUTINE_COMMENT, 8, 16)
        = LEFT(SHA2(TRIM(REGEXP_REPLACE(ROUTINE_DEFINITION, '[[:space:]]+', ' ')), 256), 16);
  IF NOT _shipped THEN
    SET _sids = '[]';
  END IF;

  CALL jmpapi_session_limits(_timeout, _lifetime);
  SELECT s.id, u.id AS uid, u.email AS user, COALESCE(u.name, '') AS name,
      COALESCE(u.avatar, (SELECT MAX(a.avatar) FROM associations a WHERE a.uid = u.id), '') AS avatar,
      UNIX_TIMESTAMP(s.created) AS created, _timeout AS timeout, _lifetime AS lifetime
    FROM JSON_TABLE(_sids, '$[*]' COLUMNS (id VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin PATH '$')) asked
      STRAIGHT_JOIN sessions s ON s.id = asked.id STRAIGHT_JOIN users u ON u.id = s.uid
    WHERE u.enabled AND (_lifetime <= 0 OR _now - UNIX_TIMESTAMP(s.created) <= _lifetime)
      AND _now - UNIX_TIMESTAMP(COALESCE(s.last_used, s.created)) <= IF(_timeout > 0, LEAST(300, _timeout DIV 20), 300);
  SELECT s.id, g.name AS `group`
    FROM JSON_TABLE(_sids, '$[*]' COLUMNS (id VARCHAR(48) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin PATH '$')) asked
      STRAIGHT_JOIN sessions s ON s.id = asked.id STRAIGHT_JOIN user_groups m ON m.uid = s.uid
      STRAIGHT_JOIN `groups` g ON g.id = m.gid;
END;
