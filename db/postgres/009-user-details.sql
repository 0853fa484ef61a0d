CREATE TABLE sip_users (address TEXT COLLATE "C" PRIMARY KEY, login TEXT, name TEXT);
INSERT INTO sip_users (address) SELECT DISTINCT address FROM credentials;

CREATE TABLE user_removals (
  id TEXT COLLATE "C" PRIMARY KEY,
  address TEXT COLLATE "C" NOT NULL,
  detail TEXT NOT NULL
);

CREATE TABLE revoked_subscriptions (id TEXT COLLATE "C" PRIMARY KEY, reason TEXT NOT NULL);

-- Every change of users raises the revision once, so even an import sends one notification.
CREATE FUNCTION hint_users() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  PERFORM hint('users', '');
  RETURN NULL;
END $$;
CREATE TRIGGER hint AFTER UPDATE ON credentials_revision
  FOR EACH ROW EXECUTE FUNCTION hint_users();
