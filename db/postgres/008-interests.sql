-- Lets a node hear only of the state that it holds in memory. A topic is a subject, a line feed and
-- an address, and "*" stands for all of either. A node adds a row before it reads such state.
-- The table needs no log: after a crash or a failover, every node connects anew and fills it again.
CREATE UNLOGGED TABLE node_interests (
  topic BYTEA NOT NULL,
  node TEXT COLLATE "C" NOT NULL,
  PRIMARY KEY (topic, node)
);
CREATE INDEX node_interests_by_node ON node_interests (node, topic);

-- A node of an earlier version may still be running. It adds no rows, and must hear of everything.
ALTER TABLE nodes ADD COLUMN hears_all BOOLEAN NOT NULL DEFAULT TRUE;
CREATE INDEX nodes_that_hear_all ON nodes (id) WHERE hears_all;

-- Interests are removed by way of their dead node's row, so that row has to go last.
CREATE FUNCTION keep_interested_node() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  RETURN CASE WHEN NOT EXISTS (SELECT FROM node_interests WHERE node = OLD.id) THEN OLD END;
END $$;
CREATE TRIGGER keep_interested BEFORE DELETE ON nodes
  FOR EACH ROW EXECUTE FUNCTION keep_interested_node();

-- An address may be too long for an index.
CREATE FUNCTION topic_key(topic TEXT) RETURNS BYTEA LANGUAGE sql STABLE AS $$
  SELECT sha256(convert_to(topic, 'UTF8'))
$$;

-- A writer holds one of 1,024 shared locks from before it reads `node_interests` until it commits. So if
-- a node finds that lock free after adding its row, every later commit has seen the row. The node
-- never waits for the lock, and so never makes a writer queue behind it.
CREATE FUNCTION topic_lock(topic TEXT) RETURNS INTEGER LANGUAGE sql IMMUTABLE AS $$
  SELECT hashtext(topic) & 1023
$$;

-- The first key of each lock spells "PRES".
CREATE FUNCTION is_lock_free(number INTEGER) RETURNS BOOLEAN LANGUAGE sql AS $$
  SELECT CASE WHEN pg_try_advisory_lock(x'50524553'::INTEGER, number)
    THEN pg_advisory_unlock(x'50524553'::INTEGER, number) ELSE FALSE END
$$;

-- Like `hint`, for one node. Each node listens on a channel of its own.
CREATE FUNCTION hint_node(node TEXT, changed TEXT, key TEXT) RETURNS void LANGUAGE sql AS $$
  SELECT pg_notify('presenced ' || node, concat(
    current_setting('presenced.origin', true), ' ',
    CASE WHEN octet_length(key) < 7800 THEN changed || ' ' || key ELSE '* ' END))
  WHERE node IS DISTINCT FROM current_setting('presenced.origin', true)
$$;

-- Like `hint`, for the nodes that have asked. The settings have each query planned once, and keep a
-- plan that was made for an empty table from scanning a full one.
CREATE FUNCTION hint_interested(subject TEXT, address TEXT, changed TEXT, key TEXT) RETURNS void
LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off AS $$
DECLARE
  own TEXT := subject || E'\n' || address;
BEGIN
  PERFORM pg_advisory_xact_lock_shared(x'50524553'::INTEGER, topic_lock(own));
  PERFORM hint_node(node, changed, key) FROM node_interests
    WHERE topic IN (topic_key(own), topic_key(subject || E'\n*'), topic_key(E'*\n*'))
      AND node IS DISTINCT FROM current_setting('presenced.origin', true);
  PERFORM hint(changed, key) FROM nodes WHERE hears_all AND alive_until IS NOT NULL;
END $$;

CREATE OR REPLACE FUNCTION hint_publication() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint_interested('publications ' || NEW.event, NEW.resource,
    'publications', NEW.event || ' ' || NEW.resource);
  RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION hint_subscription() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
  key TEXT;
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  key := concat_ws(' ', NEW.event, NEW.resource, NEW.id, NEW.node);
  PERFORM hint_interested('watchers', NEW.resource, 'subscriptions', key);
  -- The last owner must learn that the row is no longer its own.
  IF TG_OP <> 'INSERT' THEN PERFORM hint_node(OLD.node, 'subscriptions', key); END IF;
  RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION hint_waiting_watcher() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint_interested('watchers', NEW.resource, 'waiting_watchers', NEW.resource);
  RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION hint_document() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint_interested('documents', replace(NEW.xui, '%2F', '/'),
    'documents', concat_ws('/', NEW.auid, NEW.xui, NEW.name));
  RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION hint_binding() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint_interested('bindings', NEW.address, 'bindings', NEW.address);
  RETURN NULL;
END $$;

-- The address of a copy is its resource, and then its watcher unless all watchers share the copy.
CREATE OR REPLACE FUNCTION hint_back_end_subscription() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint_interested(
    'back_end_subscriptions ' || NEW.event, concat_ws(' ', NEW.resource, nullif(NEW.watcher, '')),
    'back_end_subscriptions', concat_ws(' ', NEW.event, NEW.resource, NEW.watcher));
  RETURN NULL;
END $$;
