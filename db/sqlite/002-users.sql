-- A Digest hash covers the name and the realm, so a user has a row for each pair that a client may
-- send. `md5` and `sha256` are H(username:realm:password) in hexadecimal (RFC 7616 §3.4.2).
CREATE TABLE credentials (
  realm TEXT NOT NULL,
  username TEXT NOT NULL,
  address TEXT NOT NULL,
  domain TEXT NOT NULL,
  md5 TEXT NOT NULL,
  sha256 TEXT NOT NULL,
  PRIMARY KEY (realm, username)
) STRICT;
CREATE INDEX credentials_by_address ON credentials (address);
CREATE INDEX credentials_by_domain ON credentials (domain);

-- One row, raised with every change of `credentials`, so that a server knows when its cache is old.
CREATE TABLE credentials_revision (revision INTEGER NOT NULL) STRICT;
INSERT INTO credentials_revision VALUES (0);

-- Nodes that share a database sign nonces with one secret, and note each use of one.
CREATE TABLE secrets (name TEXT PRIMARY KEY, secret TEXT NOT NULL) STRICT;
CREATE TABLE nonce_uses (
  nonce TEXT NOT NULL,
  nc INTEGER NOT NULL,
  expires_at INTEGER NOT NULL,
  PRIMARY KEY (nonce, nc)
) STRICT;
CREATE INDEX nonce_uses_by_expiry ON nonce_uses (expires_at);

-- RFC 3261 §10. `parameters` are those of the Contact field, and `call_token` stands for the Call-ID.
CREATE TABLE bindings (
  address TEXT NOT NULL,
  uri TEXT NOT NULL,
  parameters TEXT NOT NULL,
  call_token TEXT NOT NULL,
  cseq INTEGER NOT NULL,
  expires_at INTEGER NOT NULL,
  PRIMARY KEY (address, uri)
) STRICT;
CREATE INDEX bindings_by_expiry ON bindings (expires_at);
