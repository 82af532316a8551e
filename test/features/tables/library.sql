CREATE TABLE author (
  id INT PRIMARY KEY,
  name VARCHAR(40) NOT NULL,
  born DATE,
  mentor_id INT,
  salary INT,
  CONSTRAINT author_mentor FOREIGN KEY (mentor_id) REFERENCES author (id)
);

CREATE TABLE book (
  id INT AUTO_INCREMENT PRIMARY KEY,
  owner INT NOT NULL,
  title VARCHAR(40) NOT NULL,
  author_id INT,
  editor_id INT,
  price DECIMAL(6, 2),
  in_print BOOL NOT NULL DEFAULT TRUE,
  format ENUM('paper', 'cloth', 'audio') DEFAULT 'paper',
  added DATETIME(3),
  meta JSON,
  blurb TEXT,
  isbn VARCHAR(13) UNIQUE,
  secret VARCHAR(20),
  FULLTEXT (blurb),
  CONSTRAINT book_author FOREIGN KEY (author_id) REFERENCES author (id),
  CONSTRAINT book_editor FOREIGN KEY (editor_id) REFERENCES author (id)
);

CREATE TABLE tag (name VARCHAR(20) PRIMARY KEY, weight INT);

CREATE TABLE book_tag (
  book_id INT REFERENCES book (id),
  tag VARCHAR(20) REFERENCES tag (name),
  owner INT NOT NULL,
  PRIMARY KEY (book_id, tag)
);

CREATE TABLE edition (book_id INT REFERENCES book (id), number INT, pages INT, PRIMARY KEY (book_id, number));

CREATE TABLE `order line` (
  `line no` INT PRIMARY KEY,
  `book id` INT,
  `edition.no` INT,
  `order` INT,
  `it's ``odd?` VARCHAR(20),
  FOREIGN KEY (`book id`, `edition.no`) REFERENCES edition (book_id, number)
);

-- One column of each kind.
CREATE TABLE cover (
  book_id INT PRIMARY KEY REFERENCES book (id),
  big BIGINT UNSIGNED, padded INT(6) ZEROFILL, exact DECIMAL(30, 10), single FLOAT, wide DOUBLE, fixed DOUBLE(6, 2),
  flag BOOL, bits BIT(9), year YEAR, day DATE, clock TIME(2), stamp TIMESTAMP NULL, moment DATETIME(6),
  bytes BLOB, latin VARCHAR(9) CHARACTER SET latin1, text TEXT, doc JSON, uuid UUID, address INET6, kinds SET('a', 'b'),
  twice INT AS (book_id * 2) VIRTUAL
);

-- Its key is hidden.
CREATE TABLE vote (id INT PRIMARY KEY, book_id INT REFERENCES book (id), stars INT);
CREATE TABLE payroll (author_id INT PRIMARY KEY REFERENCES author (id), amount INT);
CREATE TABLE diary (owner INT NOT NULL, line VARCHAR(20));
CREATE VIEW cheap_book AS SELECT id, owner, title, price FROM book WHERE price < 10;

CREATE PROCEDURE SessionOf(_sid VARCHAR(48)) BEGIN
  SELECT RIGHT(_sid, 1) + 0 uid, RIGHT(_sid, 1) user;
  SELECT 'staff' name FROM DUAL WHERE RIGHT(_sid, 1) = '9';
END;
