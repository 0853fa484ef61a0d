CREATE TABLE documents (
  xui TEXT COLLATE "C" NOT NULL,
  auid TEXT COLLATE "C" NOT NULL,
  name TEXT COLLATE "C" NOT NULL,
  etag TEXT NOT NULL,
  document TEXT NOT NULL,
  PRIMARY KEY (xui, auid, name)
);

CREATE TABLE services (
  uri TEXT COLLATE "C" PRIMARY KEY,
  xui TEXT COLLATE "C" NOT NULL,
  name TEXT COLLATE "C" NOT NULL
);

CREATE FUNCTION hint_document() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint('documents', concat_ws('/', NEW.auid, NEW.xui, NEW.name));
  RETURN NULL;
END $$;
CREATE TRIGGER hint AFTER INSERT OR UPDATE OR DELETE ON documents
  FOR EACH ROW EXECUTE FUNCTION hint_document();
