CREATE TABLE credentials (
  realm TEXT COLLATE "C" NOT NULL,
  username TEXT COLLATE "C" NOT NULL,
  address TEXT COLLATE "C" NOT NULL,
  domain TEXT COLLATE "C" NOT NULL,
  md5 TEXT NOT NULL,
  sha256 TEXT NOT NULL,
  PRIMARY KEY (realm, username)
);
CREATE INDEX credentials_by_address ON credentials (address);
CREATE INDEX credentials_by_domain ON credentials (domain);

CREATE TABLE credentials_revision (revision BIGINT NOT NULL);
INSERT INTO credentials_revision VALUES (0);

CREATE TABLE secrets (name TEXT COLLATE "C" PRIMARY KEY, secret TEXT NOT NULL);
CREATE TABLE nonce_uses (
  nonce TEXT COLLATE "C" NOT NULL,
  nc BIGINT NOT NULL,
  expires_at BIGINT NOT NULL,
  PRIMARY KEY (nonce, nc)
);
CREATE INDEX nonce_uses_by_expiry ON nonce_uses (expires_at);

CREATE TABLE bindings (
  address TEXT COLLATE "C" NOT NULL,
  uri TEXT COLLATE "C" NOT NULL,
  parameters TEXT NOT NULL,
  call_token TEXT NOT NULL,
  cseq BIGINT NOT NULL,
  expires_at BIGINT NOT NULL,
  PRIMARY KEY (address, uri)
);
CREATE INDEX bindings_by_expiry ON bindings (expires_at);
