-- A database of the shape that JmpAPI makes, with stand-ins for its procedures.
ALTER DATABASE CHARACTER SET utf8mb3;

CREATE TABLE config (
  name VARCHAR(16) PRIMARY KEY, value INT, type ENUM('int', 'bool'), help VARCHAR(64), writable BOOL DEFAULT TRUE
);
CREATE TABLE providers (name VARCHAR(16) PRIMARY KEY);
CREATE TABLE users (
  id INT AUTO_INCREMENT PRIMARY KEY, email VARCHAR(128) NOT NULL UNIQUE, name VARCHAR(200) NOT NULL DEFAULT 'it''s me',
  avatar VARCHAR(256), enabled BOOL DEFAULT TRUE, created TIMESTAMP DEFAULT CURRENT_TIMESTAMP, last_used TIMESTAMP NULL
);
CREATE TABLE associations (
  provider VARCHAR(16) NOT NULL, id VARCHAR(64), email VARCHAR(128) NOT NULL, name VARCHAR(128) NOT NULL,
  avatar VARCHAR(256), enabled BOOL DEFAULT TRUE, uid INT NOT NULL, created TIMESTAMP DEFAULT CURRENT_TIMESTAMP,
  last_used TIMESTAMP NULL, UNIQUE (uid, provider), UNIQUE (id, provider),
  FOREIGN KEY (provider) REFERENCES providers (name), FOREIGN KEY (uid) REFERENCES users (id)
);
CREATE TABLE `groups` (id INT AUTO_INCREMENT PRIMARY KEY, name VARCHAR(32) NOT NULL UNIQUE);
CREATE TABLE user_groups (
  uid INT NOT NULL, gid INT NOT NULL, FOREIGN KEY (uid) REFERENCES users (id), FOREIGN KEY (gid) REFERENCES `groups` (id)
);
CREATE TABLE sessions (
  id VARCHAR(48) PRIMARY KEY, uid INT NOT NULL, created TIMESTAMP DEFAULT CURRENT_TIMESTAMP, last_used TIMESTAMP NULL,
  FOREIGN KEY (uid) REFERENCES users (id)
);

INSERT INTO config VALUES ('version', 0, 'int', '', FALSE), ('auto-register', 1, 'bool', '', TRUE),
  ('session-timeout', 86400, 'int', '', TRUE), ('session-lifetime', 0, 'int', '', TRUE);
INSERT INTO providers VALUES ('google'), ('github'), ('facebook');
INSERT INTO users (id, email, name) VALUES (3, 'zoe@example.com', 'Zoë'), (7, 'invited@example.com', '');
INSERT INTO associations (provider, id, email, name, uid) VALUES
  ('google', '1001', 'zoe@example.com', 'Zoë', 3), ('github', NULL, 'invited@example.com', '', 7);
INSERT INTO `groups` VALUES (1, 'admin'), (2, 'staff');
INSERT INTO user_groups VALUES (3, 1), (3, 2);
INSERT INTO sessions (id, uid) VALUES ('LiveSession', 3);

CREATE PROCEDURE AuthSession(_sid VARCHAR(48)) SELECT uid FROM sessions WHERE id = _sid;
CREATE PROCEDURE AuthLogin(_sid TEXT, _provider TEXT, _id TEXT, _email TEXT, _name TEXT, _avatar TEXT)
  SELECT id INTO @uid FROM users WHERE email = _email;
CREATE PROCEDURE AuthLogout(_sid VARCHAR(48)) DELETE FROM sessions WHERE id = _sid;
CREATE PROCEDURE ListEveryone() SELECT email FROM users;
