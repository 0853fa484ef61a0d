-- RFC 3857 §4.7.1: watchers whose subscription ran out while it was pending. They are kept until
-- `expires_at`, so that the user can still learn of them. `id` is that of the subscription.
CREATE TABLE waiting_watchers (
  resource TEXT NOT NULL,
  watcher TEXT NOT NULL,
  id TEXT NOT NULL,
  expires_at INTEGER NOT NULL,
  PRIMARY KEY (resource, watcher)
) STRICT;
CREATE INDEX waiting_watchers_by_watcher ON waiting_watchers (watcher);
CREATE INDEX waiting_watchers_by_expiry ON waiting_watchers (expires_at);
