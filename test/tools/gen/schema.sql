CREATE TABLE users (
  id Uint64 NOT NULL,
  first_name Utf8 NOT NULL,
  balance Decimal(10, 2),
  level Uint8 NOT NULL DEFAULT 1,
  seen_at Timestamp,
  profile JsonDocument,
  secret Utf8,
  PRIMARY KEY (id)
);

CREATE TABLE logins (id Serial, hash String NOT NULL, PRIMARY KEY (id));

CREATE TABLE `odd/2-things` (
  `__proto__` Int32 NOT NULL,
  `a'b"c` Utf8,
  `tick\`\\` Utf8,
  `*/ ${x}` Utf8,
  `line\nbreak\u2028` Utf8,
  `class` Bool,
  `user_id` Int8,
  `userId` Int16,
  `1st` DyNumber,
  PRIMARY KEY (`__proto__`)
);

CREATE TABLE odd_2_things (id Int8, PRIMARY KEY (id));
CREATE TABLE `2fa` (id Int8, PRIMARY KEY (id));
CREATE TABLE `__proto__` (the_id Int8, PRIMARY KEY (the_id));
