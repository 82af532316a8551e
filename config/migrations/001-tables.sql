-- The tables that JmpAPI also has. In an adopted database they exist already.
-- Every statement of a migration must be safe to run again: see docs/migrations.md.

CREATE TABLE IF NOT EXISTS config (
  name VARCHAR(16) NOT NULL PRIMARY KEY,
  value INT NOT NULL,
  type VARCHAR(16) NOT NULL DEFAULT 'int',
  help VARCHAR(256) NOT NULL DEFAULT '',
  writable BOOL NOT NULL DEFAULT TRUE
) ENGINE InnoDB {text};

INSERT IGNORE INTO config (name, value, type, help, writable) VALUES
  ('version', 0, 'int', 'Kept for JmpAPI. The schema version is in the table jmpapi_migrations.', FALSE),
  ('auto-register', 1, 'bool', 'Anyone may create an account.', TRUE),
  ('session-timeout', 2592000, 'int', 'Seconds without use after which a session ends; 0 for never.', TRUE),
  ('session-lifetime', 0, 'int', 'Seconds after login at which a session ends; 0 for never.', TRUE);

CREATE TABLE IF NOT EXISTS providers (
  name VARCHAR(64) NOT NULL PRIMARY KEY
) ENGINE InnoDB {text};

INSERT IGNORE INTO providers (name) VALUES ('google'), ('github'), ('facebook');

CREATE TABLE IF NOT EXISTS users (
  id INT NOT NULL AUTO_INCREMENT PRIMARY KEY,
  email VARCHAR(128) NOT NULL UNIQUE,
  name VARCHAR(128),
  -- No wider, because procedures written for JmpAPI read it into a VARCHAR(256).
  avatar VARCHAR(256),
  enabled BOOL NOT NULL DEFAULT TRUE,
  created TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
  last_used TIMESTAMP NULL
) ENGINE InnoDB {text};

CREATE TABLE IF NOT EXISTS associations (
  provider VARCHAR(64) NOT NULL,
  -- The provider's ID for the person. NULL makes the row an invitation to whoever proves `email`.
  id VARCHAR(255) COLLATE utf8mb4_nopad_bin,
  email VARCHAR(128),
  name VARCHAR(128),
  avatar VARCHAR(2048),
  enabled BOOL NOT NULL DEFAULT TRUE,
  uid INT NOT NULL,
  created TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
  last_used TIMESTAMP NULL,
  PRIMARY KEY (uid, provider),
  UNIQUE (id, provider),
  FOREIGN KEY (uid) REFERENCES users (id) ON DELETE CASCADE
) ENGINE InnoDB {text};

CREATE TABLE IF NOT EXISTS `groups` (
  id INT NOT NULL AUTO_INCREMENT PRIMARY KEY,
  name VARCHAR(64) NOT NULL UNIQUE
) ENGINE InnoDB {text};

INSERT IGNORE INTO `groups` (name) VALUES ('admin');

CREATE TABLE IF NOT EXISTS user_groups (
  uid INT NOT NULL,
  gid INT NOT NULL,
  PRIMARY KEY (uid, gid),
  KEY jmpapi_members (gid, uid),
  FOREIGN KEY (uid) REFERENCES users (id) ON DELETE CASCADE,
  FOREIGN KEY (gid) REFERENCES `groups` (id) ON DELETE CASCADE
) ENGINE InnoDB {text};

CREATE TABLE IF NOT EXISTS sessions (
  id VARCHAR(48) COLLATE utf8mb4_bin NOT NULL PRIMARY KEY,
  uid INT NOT NULL,
  created TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
  last_used TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
  KEY jmpapi_uid (uid),
  FOREIGN KEY (uid) REFERENCES users (id) ON DELETE CASCADE
) ENGINE InnoDB {text};
