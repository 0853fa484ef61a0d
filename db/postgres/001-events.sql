-- The tables are those of db/sqlite, which explains their columns. What is added here lets nodes
-- share them. Keys have the collation "C", so that both databases sort alike.

CREATE TABLE publications (
  resource TEXT COLLATE "C" NOT NULL,
  event TEXT COLLATE "C" NOT NULL,
  etag TEXT COLLATE "C" NOT NULL,
  id TEXT COLLATE "C" NOT NULL,
  created_at BIGINT NOT NULL,
  expires_at BIGINT NOT NULL,
  document TEXT NOT NULL,
  PRIMARY KEY (resource, event, id)
);
CREATE INDEX publications_by_expiry ON publications (expires_at);

-- The leases. A node without `alive_until` is dead, and others take over its subscriptions.
CREATE TABLE nodes (id TEXT COLLATE "C" PRIMARY KEY, alive_until TIMESTAMPTZ);

CREATE TABLE subscriptions (
  id TEXT COLLATE "C" PRIMARY KEY,
  resource TEXT COLLATE "C" NOT NULL,
  event TEXT COLLATE "C" NOT NULL,
  watcher TEXT COLLATE "C" NOT NULL,
  node TEXT COLLATE "C" NOT NULL REFERENCES nodes,
  expires_at BIGINT NOT NULL,
  reserved BIGINT NOT NULL,
  portable INTEGER NOT NULL,
  kind TEXT,
  detail TEXT NOT NULL
);
CREATE INDEX subscriptions_by_resource ON subscriptions (resource, event);
CREATE INDEX subscriptions_by_node ON subscriptions (node, id);

CREATE TABLE health (checks BIGINT NOT NULL);
INSERT INTO health VALUES (0);

-- Tells the other nodes, at commit, what to read again. A payload holds 8,000 bytes.
CREATE FUNCTION hint(changed TEXT, key TEXT) RETURNS void LANGUAGE sql AS $$
  SELECT pg_notify('presenced', concat(
    current_setting('presenced.origin', true), ' ',
    CASE WHEN octet_length(key) < 7800 THEN changed || ' ' || key ELSE '* ' END))
$$;

CREATE FUNCTION hint_publication() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint('publications', NEW.event || ' ' || NEW.resource);
  RETURN NULL;
END $$;
CREATE TRIGGER hint AFTER INSERT OR UPDATE OR DELETE ON publications
  FOR EACH ROW EXECUTE FUNCTION hint_publication();

CREATE FUNCTION hint_subscription() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint('subscriptions', concat_ws(' ', NEW.event, NEW.resource, NEW.id, NEW.node));
  RETURN NULL;
END $$;
CREATE TRIGGER hint AFTER INSERT OR UPDATE OF node OR DELETE ON subscriptions
  FOR EACH ROW EXECUTE FUNCTION hint_subscription();
