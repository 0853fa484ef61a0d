-- The lists that an administrator defines. `detail` is JSON: the members, and who may watch.
CREATE TABLE shared_lists (resource TEXT PRIMARY KEY, detail TEXT NOT NULL) STRICT;

-- Who may watch a mailbox beside its owner. `detail` is a JSON array of addresses.
CREATE TABLE mailbox_members (resource TEXT PRIMARY KEY, detail TEXT NOT NULL) STRICT;
