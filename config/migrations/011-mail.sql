-- The outbox: see docs/mail.md. Times are in UTC. No procedure here starts a transaction, so mail is committed or
-- rolled back with the change that it tells of.

-- No AUTO_INCREMENT, which would change a caller's LAST_INSERT_ID(). The ID is also the Message-ID.
CREATE TABLE IF NOT EXISTS jmpapi_mail_outbox (
  id CHAR(32) CHARACTER SET ascii NOT NULL PRIMARY KEY,
  recipient VARCHAR(254) COLLATE utf8mb4_bin NOT NULL,
  template VARCHAR(64),
  -- A JSON object: the template's values, or with no template the subject and the bodies.
  content MEDIUMTEXT NOT NULL,
  sealed BOOL NOT NULL,
  created DATETIME(6) NOT NULL,
  -- When to try next, which for a claimed mail is the end of its lease. NULL once it has failed for good.
  due DATETIME(6),
  claimed_by CHAR(32) CHARACTER SET ascii,
  tries INT NOT NULL DEFAULT 0,
  last_error VARCHAR(255),
  KEY jmpapi_due (due, created),
  KEY jmpapi_claimed (claimed_by)
) ENGINE InnoDB {text};

-- Row 0 says when a sender last ran. Rows 1 to 1024 are only written to: see jmpapi_mail_queue.
CREATE TABLE IF NOT EXISTS jmpapi_mail_marks (
  id SMALLINT NOT NULL PRIMARY KEY,
  written DATETIME(6) NOT NULL
) ENGINE InnoDB;

-- With no recipient it writes a mark in place of a mail, so that neither its time nor its refusal tells whether an
-- address has an account.
CREATE PROCEDURE jmpapi_mail_queue(
  _template VARCHAR(64) {text}, _recipient VARCHAR(254) {text}, _content MEDIUMTEXT {text}, _sealed BOOL)
BEGIN
  DECLARE _id CHAR(32) CHARACTER SET ascii DEFAULT LEFT(SHA2(CONCAT(UUID(), RAND()), 256), 32);
  DECLARE _mark SMALLINT DEFAULT 1 + CONNECTION_ID() % 1024;
  DECLARE _waiting INT;
  SELECT COUNT(*) INTO _waiting FROM jmpapi_mail_outbox WHERE due IS NOT NULL;
  IF _waiting >= 10000 THEN
    SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 503, MESSAGE_TEXT = 'Too much mail is waiting. Try again later.';
  END IF;
  IF _recipient IS NULL THEN
    INSERT INTO jmpapi_mail_marks (id, written) VALUES (_mark, UTC_TIMESTAMP(6))
      ON DUPLICATE KEY UPDATE written = UTC_TIMESTAMP(6);
  ELSE
    INSERT INTO jmpapi_mail_outbox (id, recipient, template, content, sealed, created, due)
      VALUES (_id, _recipient, _template, _content, _sealed, UTC_TIMESTAMP(6), UTC_TIMESTAMP(6));
  END IF;
END;

-- For other procedures. A notice that cannot be queued is dropped, and a site that sends no mail gathers none.
CREATE PROCEDURE jmpapi_mail_notice(_template LONGTEXT {text}, _recipient LONGTEXT {text}, _values LONGTEXT {text})
BEGIN
  DECLARE _has_sender BOOL;
  -- These may have rolled the caller's transaction back, and it must not go on as if they had not.
  DECLARE EXIT HANDLER FOR 1020, 1205, 1213 RESIGNAL;
  DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN END;
  SELECT COUNT(*) INTO _has_sender FROM jmpapi_mail_marks WHERE id = 0 AND written > UTC_TIMESTAMP() - INTERVAL 7 DAY;
  SET _values = COALESCE(_values, '{}');
  IF _has_sender AND CHAR_LENGTH(_template) <= 64 AND CHAR_LENGTH(_recipient) BETWEEN 1 AND 254
      AND LENGTH(_values) <= 262144 THEN
    CALL jmpapi_mail_queue(_template, _recipient, _values, FALSE);
  END IF;
END;

-- Gives the oldest mail that is due, if any, and passes over recipients to whom one is being sent. The claim is a
-- write that holds only if the row is as it was read, because Galera compares only writes across nodes.
CREATE PROCEDURE jmpapi_mail_claim(_sender CHAR(32) CHARACTER SET ascii, _lease INT)
BEGIN
  DECLARE _now DATETIME(6) DEFAULT UTC_TIMESTAMP(6);
  DECLARE _id, _claimed CHAR(32) CHARACTER SET ascii;
  DECLARE _attempts INT DEFAULT 0;
  DECLARE CONTINUE HANDLER FOR NOT FOUND SET _id = NULL;
  REPEAT
    SELECT id INTO _id FROM jmpapi_mail_outbox
      WHERE due <= _now
        AND recipient NOT IN (SELECT recipient FROM jmpapi_mail_outbox WHERE claimed_by IS NOT NULL AND due > _now)
      ORDER BY created LIMIT 1;
    IF _id IS NOT NULL THEN
      UPDATE jmpapi_mail_outbox
        SET claimed_by = _sender, due = UTC_TIMESTAMP(6) + INTERVAL _lease SECOND, tries = tries + 1
        WHERE id = _id AND due <= _now;
      SET _claimed = IF(ROW_COUNT() = 1, _id, NULL);
    END IF;
    SET _attempts = _attempts + 1;
  UNTIL _id IS NULL OR _claimed IS NOT NULL OR _attempts = 8 END REPEAT;
  SELECT id, recipient, template, content, sealed, tries FROM jmpapi_mail_outbox WHERE id = _claimed;
END;

CREATE PROCEDURE jmpapi_mail_renew(_id CHAR(32) CHARACTER SET ascii, _sender CHAR(32) CHARACTER SET ascii, _lease INT)
BEGIN
  DECLARE _held BOOL;
  UPDATE jmpapi_mail_outbox SET due = UTC_TIMESTAMP(6) + INTERVAL _lease SECOND WHERE id = _id AND claimed_by = _sender;
  SET _held = ROW_COUNT() = 1;
  SELECT _held AS held;
END;

CREATE PROCEDURE jmpapi_mail_sent(_id CHAR(32) CHARACTER SET ascii)
BEGIN
  DELETE FROM jmpapi_mail_outbox WHERE id = _id;
END;

-- It is tried again after _delay seconds. With NULL it has failed for good, and what it said is erased.
CREATE PROCEDURE jmpapi_mail_unsent(
  _id CHAR(32) CHARACTER SET ascii, _sender CHAR(32) CHARACTER SET ascii, _delay INT, _error TEXT {text})
BEGIN
  UPDATE jmpapi_mail_outbox
    SET claimed_by = NULL, last_error = LEFT(_error, 255), content = IF(_delay IS NULL, '', content),
      due = IF(_delay IS NULL, NULL, UTC_TIMESTAMP(6) + INTERVAL COALESCE(_delay, 0) SECOND)
    WHERE id = _id AND claimed_by = _sender;
END;

-- Marks that a sender runs, gives up on mail after 7 days, and keeps failures until they are 14 days old, or 10,000
-- newer ones have come. It writes by ID, so that it never waits for a transaction that is queueing mail.
CREATE PROCEDURE jmpapi_mail_sweep()
BEGIN
  DECLARE _now DATETIME(6) DEFAULT UTC_TIMESTAMP(6);
  DECLARE _marked BOOL;
  DECLARE _id CHAR(32) CHARACTER SET ascii;
  DECLARE _expired, _failed INT DEFAULT 0;
  SELECT COUNT(*) INTO _marked FROM jmpapi_mail_marks WHERE id = 0 AND written > _now - INTERVAL 1 HOUR;
  IF NOT _marked THEN
    INSERT INTO jmpapi_mail_marks (id, written) VALUES (0, _now) ON DUPLICATE KEY UPDATE written = _now;
  END IF;

  FOR stale IN (
    SELECT id FROM jmpapi_mail_outbox WHERE due <= _now AND created < _now - INTERVAL 7 DAY LIMIT 500
  ) DO
    SET _id = stale.id;
    UPDATE jmpapi_mail_outbox SET due = NULL, claimed_by = NULL, content = '' WHERE id = _id AND due <= _now;
    SET _expired = _expired + ROW_COUNT();
  END FOR;

  SELECT COUNT(*) INTO _failed FROM jmpapi_mail_outbox WHERE due IS NULL;
  FOR failure IN (
    SELECT id, created FROM jmpapi_mail_outbox WHERE due IS NULL ORDER BY created LIMIT 500
  ) DO
    IF _failed > 10000 OR failure.created < _now - INTERVAL 14 DAY THEN
      SET _id = failure.id;
      DELETE FROM jmpapi_mail_outbox WHERE id = _id;
      SET _failed = _failed - 1;
    END IF;
  END FOR;

  SELECT _expired AS expired, COUNT(*) AS waiting, COALESCE(TIMESTAMPDIFF(SECOND, MIN(created), _now), 0) AS oldest
    FROM jmpapi_mail_outbox WHERE due IS NOT NULL;
END;
