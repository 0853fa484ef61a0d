-- Calls that a PBX has published as terminated, so that a late PUBLISH cannot light a BLF key again
-- (RFC 4235 §3.7.1). `call` is a hash of the dialog's id and call-id. The next three columns are
-- hashes of its attributes, and are empty where the dialog had none.
CREATE TABLE ended_calls (
  resource TEXT NOT NULL,
  call TEXT NOT NULL,
  direction TEXT NOT NULL,
  local_tag TEXT NOT NULL,
  remote_tag TEXT NOT NULL,
  expires_at INTEGER NOT NULL,
  PRIMARY KEY (resource, call, direction, local_tag, remote_tag)
) STRICT;
CREATE INDEX ended_calls_by_age ON ended_calls (resource, expires_at);
CREATE INDEX ended_calls_by_expiry ON ended_calls (expires_at);
