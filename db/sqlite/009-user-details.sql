-- One row for each user of `credentials`. `login` is null if the user logs in by the address.
-- `name` is the display name.
CREATE TABLE sip_users (address TEXT PRIMARY KEY, login TEXT, name TEXT) STRICT;
INSERT INTO sip_users (address) SELECT DISTINCT address FROM credentials;

-- Removals that a server has yet to follow up, since a command may remove a user beside it.
-- `detail` is JSON: the removed rows that `address` alone does not name.
CREATE TABLE user_removals (id TEXT PRIMARY KEY, address TEXT NOT NULL, detail TEXT NOT NULL) STRICT;

-- The subscriptions of a removed user, and those to the user. The node that owns one ends it with
-- `reason` (RFC 6665 §4.1.3).
CREATE TABLE revoked_subscriptions (id TEXT PRIMARY KEY, reason TEXT NOT NULL) STRICT;
