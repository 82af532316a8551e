-- Plain procedures, as a user would write them. Only ItemByVariable leaves state on its connection.
CREATE TABLE users (id INT PRIMARY KEY, email VARCHAR(128) UNIQUE, salt CHAR(32), hash CHAR(64));
CREATE TABLE memberships (uid INT, name VARCHAR(32), PRIMARY KEY (uid, name));
CREATE TABLE sessions (id VARCHAR(48) COLLATE utf8mb4_bin PRIMARY KEY, uid INT);
CREATE TABLE items (id INT PRIMARY KEY, name VARCHAR(64), cents INT, stock INT, added DATETIME);
CREATE TABLE events (id BIGINT AUTO_INCREMENT PRIMARY KEY, uid INT, item INT, note VARCHAR(200));

INSERT INTO users
  SELECT seq, CONCAT('user', seq, '@example.com'), MD5(seq), SHA2(CONCAT(MD5(seq), 'password of ', seq), 256)
  FROM seq_1_to_10000;
INSERT INTO memberships SELECT id, 'customer' FROM users;
INSERT INTO sessions SELECT CONCAT('session-', LPAD(seq, 36, '0')), 1 + seq % 10000 FROM seq_0_to_99999;
INSERT INTO items
  SELECT seq, CONCAT('Item ', seq, ' "', LEFT(MD5(seq), 12), '"'), 100 + seq * 7 % 9000, seq % 50,
    '2024-01-01' + INTERVAL seq MINUTE
  FROM seq_1_to_10100;

CREATE PROCEDURE SessionOf(_sid VARCHAR(48)) BEGIN
  SELECT u.id uid, u.email user FROM sessions s JOIN users u ON u.id = s.uid WHERE s.id = _sid;
  SELECT m.name FROM sessions s JOIN memberships m USING (uid) WHERE s.id = _sid;
END;

-- The same for many sessions. Only the rechecks workload uses it.
CREATE PROCEDURE SessionsOf(_ids JSON) BEGIN
  SELECT s.id, u.id uid, u.email user
    FROM JSON_TABLE(_ids, '$[*]' COLUMNS (id VARCHAR(48) COLLATE utf8mb4_bin PATH '$')) asked
    JOIN sessions s USING (id) JOIN users u ON u.id = s.uid;
  SELECT s.id, m.name
    FROM JSON_TABLE(_ids, '$[*]' COLUMNS (id VARCHAR(48) COLLATE utf8mb4_bin PATH '$')) asked
    JOIN sessions s USING (id) JOIN memberships m USING (uid);
END;

CREATE PROCEDURE LogIn(_sid VARCHAR(48), _email VARCHAR(128), _password VARCHAR(64)) BEGIN
  DECLARE _uid INT;
  SELECT id INTO _uid FROM users WHERE email = _email AND hash = SHA2(CONCAT(salt, _password), 256);
  IF _uid IS NULL THEN
    SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Invalid login';
  END IF;
  INSERT INTO sessions VALUES (_sid, _uid);
  SELECT 'uid' name, _uid value UNION ALL SELECT 'user', _email;
  SELECT name FROM memberships WHERE uid = _uid;
END;

CREATE PROCEDURE Item(_id INT) BEGIN
  SELECT id, name, cents, stock, added FROM items WHERE id = _id;
END;

CREATE PROCEDURE ItemsFrom(_id INT) BEGIN
  SELECT id, name, cents, stock, added FROM items WHERE id >= _id ORDER BY id LIMIT 100;
END;

CREATE PROCEDURE AddEvent(_uid INT, _item INT, _note VARCHAR(200)) BEGIN
  INSERT INTO events (uid, item, note) VALUES (_uid, _item, _note);
END;

CREATE PROCEDURE ItemByVariable(_id INT) BEGIN
  SELECT id INTO @found FROM items WHERE id = _id;
  SELECT id, name, cents, stock, added FROM items WHERE id = @found;
END;
