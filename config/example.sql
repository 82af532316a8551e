-- The table behind example.yaml. Load it after `jmpapi migrate`; loading it again changes nothing.
CREATE TABLE IF NOT EXISTS notes (
  id INT NOT NULL AUTO_INCREMENT PRIMARY KEY,
  uid INT NOT NULL,
  text VARCHAR(1000) NOT NULL,
  done BOOL NOT NULL DEFAULT FALSE,
  created TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
  FOREIGN KEY (uid) REFERENCES users (id) ON DELETE CASCADE
) ENGINE InnoDB CHARACTER SET utf8mb4;
