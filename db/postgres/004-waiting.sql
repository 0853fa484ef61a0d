CREATE TABLE waiting_watchers (
  resource TEXT COLLATE "C" NOT NULL,
  watcher TEXT COLLATE "C" NOT NULL,
  id TEXT COLLATE "C" NOT NULL,
  expires_at BIGINT NOT NULL,
  PRIMARY KEY (resource, watcher)
);
CREATE INDEX waiting_watchers_by_watcher ON waiting_watchers (watcher);
CREATE INDEX waiting_watchers_by_expiry ON waiting_watchers (expires_at);

CREATE FUNCTION hint_waiting_watcher() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint('waiting_watchers', NEW.resource);
  RETURN NULL;
END $$;
CREATE TRIGGER hint AFTER INSERT OR DELETE ON waiting_watchers
  FOR EACH ROW EXECUTE FUNCTION hint_waiting_watcher();
