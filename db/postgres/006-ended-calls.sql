-- A row is written together with a publication, whose trigger tells the other nodes.
CREATE TABLE ended_calls (
  resource TEXT COLLATE "C" NOT NULL,
  call TEXT COLLATE "C" NOT NULL,
  direction TEXT COLLATE "C" NOT NULL,
  local_tag TEXT COLLATE "C" NOT NULL,
  remote_tag TEXT COLLATE "C" NOT NULL,
  expires_at BIGINT NOT NULL,
  PRIMARY KEY (resource, call, direction, local_tag, remote_tag)
);
CREATE INDEX ended_calls_by_age ON ended_calls (resource, expires_at);
CREATE INDEX ended_calls_by_expiry ON ended_calls (expires_at);
