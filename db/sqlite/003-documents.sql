-- RFC 4825. `xui` is an address of record with "/" written %2F, or empty in the global tree.
CREATE TABLE documents (
  xui TEXT NOT NULL,
  auid TEXT NOT NULL,
  name TEXT NOT NULL,
  etag TEXT NOT NULL,
  document TEXT NOT NULL,
  PRIMARY KEY (xui, auid, name)
) STRICT;

-- RFC 4826 §4.4.5: each service URI belongs to one rls-services document on the whole server.
CREATE TABLE services (
  uri TEXT PRIMARY KEY,
  xui TEXT NOT NULL,
  name TEXT NOT NULL
) STRICT;
