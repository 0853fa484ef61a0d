-- Times are milliseconds since 1970.

-- RFC 3903. `id` names a publication for life, while `etag` changes with every success, and so
-- is in no index.
CREATE TABLE publications (
  resource TEXT NOT NULL,
  event TEXT NOT NULL,
  etag TEXT NOT NULL,
  id TEXT NOT NULL,
  created_at INTEGER NOT NULL,
  expires_at INTEGER NOT NULL,
  document TEXT NOT NULL,
  PRIMARY KEY (resource, event, id)
) STRICT;
CREATE INDEX publications_by_expiry ON publications (expires_at);

-- RFC 6665. `node` sends on the subscription, with CSeq and version numbers up to `reserved`.
-- Another node could reach a `portable` one. `kind` is 'list' for a subscription to a list.
-- `detail` is JSON: the dialog and the watcher's wishes.
CREATE TABLE subscriptions (
  id TEXT PRIMARY KEY,
  resource TEXT NOT NULL,
  event TEXT NOT NULL,
  watcher TEXT NOT NULL,
  node TEXT NOT NULL,
  expires_at INTEGER NOT NULL,
  reserved INTEGER NOT NULL,
  portable INTEGER NOT NULL,
  kind TEXT,
  detail TEXT NOT NULL
) STRICT;
CREATE INDEX subscriptions_by_resource ON subscriptions (resource, event);

-- One row, written by the health check.
CREATE TABLE health (checks INTEGER NOT NULL) STRICT;
INSERT INTO health VALUES (0);
