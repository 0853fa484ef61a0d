SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE FUNCTION public.hint(changed text, key text) RETURNS void
    LANGUAGE sql
    AS $$
  SELECT pg_notify('presenced', concat(
    current_setting('presenced.origin', true), ' ',
    CASE WHEN octet_length(key) < 7800 THEN changed || ' ' || key ELSE '* ' END))
$$;


CREATE FUNCTION public.hint_document() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint('documents', concat_ws('/', NEW.auid, NEW.xui, NEW.name));
  RETURN NULL;
END $$;


CREATE FUNCTION public.hint_publication() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint('publications', NEW.event || ' ' || NEW.resource);
  RETURN NULL;
END $$;


CREATE FUNCTION public.hint_subscription() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint('subscriptions', concat_ws(' ', NEW.event, NEW.resource, NEW.id, NEW.node));
  RETURN NULL;
END $$;


CREATE FUNCTION public.hint_waiting_watcher() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
  IF TG_OP = 'DELETE' THEN NEW := OLD; END IF;
  PERFORM hint('waiting_watchers', NEW.resource);
  RETURN NULL;
END $$;


SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE public.bindings (
    address text NOT NULL COLLATE pg_catalog."C",
    uri text NOT NULL COLLATE pg_catalog."C",
    parameters text NOT NULL,
    call_token text NOT NULL,
    cseq bigint NOT NULL,
    expires_at bigint NOT NULL
);


CREATE TABLE public.credentials (
    realm text NOT NULL COLLATE pg_catalog."C",
    username text NOT NULL COLLATE pg_catalog."C",
    address text NOT NULL COLLATE pg_catalog."C",
    domain text NOT NULL COLLATE pg_catalog."C",
    md5 text NOT NULL,
    sha256 text NOT NULL
);


CREATE TABLE public.credentials_revision (
    revision bigint NOT NULL
);


CREATE TABLE public.documents (
    xui text NOT NULL COLLATE pg_catalog."C",
    auid text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    etag text NOT NULL,
    document text NOT NULL
);


CREATE TABLE public.health (
    checks bigint NOT NULL
);


CREATE TABLE public.migrations (
    version integer NOT NULL
);


CREATE TABLE public.nodes (
    id text NOT NULL COLLATE pg_catalog."C",
    alive_until timestamp with time zone
);


CREATE TABLE public.nonce_uses (
    nonce text NOT NULL COLLATE pg_catalog."C",
    nc bigint NOT NULL,
    expires_at bigint NOT NULL
);


CREATE TABLE public.publications (
    resource text NOT NULL COLLATE pg_catalog."C",
    event text NOT NULL COLLATE pg_catalog."C",
    etag text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    expires_at bigint NOT NULL,
    document text NOT NULL
);


CREATE TABLE public.secrets (
    name text NOT NULL COLLATE pg_catalog."C",
    secret text NOT NULL
);


CREATE TABLE public.services (
    uri text NOT NULL COLLATE pg_catalog."C",
    xui text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C"
);


CREATE TABLE public.subscriptions (
    id text NOT NULL COLLATE pg_catalog."C",
    resource text NOT NULL COLLATE pg_catalog."C",
    event text NOT NULL COLLATE pg_catalog."C",
    watcher text NOT NULL COLLATE pg_catalog."C",
    node text NOT NULL COLLATE pg_catalog."C",
    expires_at bigint NOT NULL,
    reserved bigint NOT NULL,
    portable integer NOT NULL,
    kind text,
    detail text NOT NULL
);


CREATE TABLE public.waiting_watchers (
    resource text NOT NULL COLLATE pg_catalog."C",
    watcher text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    expires_at bigint NOT NULL
);


INSERT INTO public.bindings VALUES ('sip:ann@example.com', 'sip:ann@127.0.0.1:51138', ';q=0.7', 'KcnDDgYEUVzt', 5, 1893459600000);


INSERT INTO public.credentials VALUES ('example.com', 'ann', 'sip:ann@example.com', 'example.com', '0d4f470d055d21245fa98398ff6416bc', '498fba255c46c2a9b2d2ee3a6e43f2a46eaeb6015359c0f06cd3804a2fe76391');
INSERT INTO public.credentials VALUES ('example.com', 'sip:ann@example.com', 'sip:ann@example.com', 'example.com', '26a86d9e02c679ed3d25f1f3084fc037', '21f08e7628b7e372432fc8f89b507e43f398ffbddc38ec1f246abf5ec44cee06');
INSERT INTO public.credentials VALUES ('example.com', 'ann@example.com', 'sip:ann@example.com', 'example.com', '3876f1871ceeb372a12fe9b01f413b04', '5731e4241794ef8c5174a35b80d012ca92f4dae61a8c243e1b3a223926367833');
INSERT INTO public.credentials VALUES ('presenced', 'sip:ann@example.com', 'sip:ann@example.com', 'example.com', '14db5f11318c60634dbe1122dc7fa257', '8a890306665762a8e5e76816c74c7ac0301b21b8fe3ecf949ce92c59103e41e8');
INSERT INTO public.credentials VALUES ('presenced', 'ann@example.com', 'sip:ann@example.com', 'example.com', '71b82ceab27a543f98b8659ad5503ba9', '5384b8367bdcfcf6e61fe891855aec5982150e15a673c6bfbe40adeab337a661');
INSERT INTO public.credentials VALUES ('example.com', 'bob', 'sip:bob@example.com', 'example.com', '319a6cbcac3f2f4c9ec20012509d8cd5', '109dda7ffdb4d488b3b99456ffe43411ac7701e3f3399d7749274ae412d5a753');
INSERT INTO public.credentials VALUES ('example.com', 'sip:bob@example.com', 'sip:bob@example.com', 'example.com', 'ef07072aaa49493b0b69a3dddd1da904', '10361b42d9c407eac2ff22e3bdb6fb861f5511bef5c0ffab4fd13d8efb5af904');
INSERT INTO public.credentials VALUES ('example.com', 'bob@example.com', 'sip:bob@example.com', 'example.com', '1df37b04c32bffa5f50b44fbcb846e8b', 'c3c021ba2a405ada90bc4b3e250135436f58f0c161e50f9c16f5d5b43f9ff13a');
INSERT INTO public.credentials VALUES ('presenced', 'sip:bob@example.com', 'sip:bob@example.com', 'example.com', '942b3caa7a639416558716f65afe2ca1', '48fa170182329dc33e6de596f0e8867c4a1341457906a025debc1de5ec071c0f');
INSERT INTO public.credentials VALUES ('presenced', 'bob@example.com', 'sip:bob@example.com', 'example.com', 'c1080bdd6a3477c124851f1661ed8809', 'eb1a79268ae9e280530c5c40913dcff90b35e3eb6d0b272e3072c93719b98050');
INSERT INTO public.credentials VALUES ('example.com', 'cat', 'sip:cat@example.com', 'example.com', '07f48840ba43b386e14f3dd66d69db3d', '1d3d9fb3d5bb8a2ad20e14dcf3a923c5e503b2f1bad9a6fb4d53e45716ce6c10');
INSERT INTO public.credentials VALUES ('example.com', 'sip:cat@example.com', 'sip:cat@example.com', 'example.com', 'ae3eb422be56d8a26a2e6236d739a695', '7b5eec88c8d56c0c75146f532259600fb4adaece0e2e03d440493c949da0e52e');
INSERT INTO public.credentials VALUES ('example.com', 'cat@example.com', 'sip:cat@example.com', 'example.com', 'c6411c165b06bbc92a456b930e4f2176', 'f36ec9a0734a25e2c14ce55b79579f6cfa9c2227b50181c1d90a3e50f8d788e6');
INSERT INTO public.credentials VALUES ('presenced', 'sip:cat@example.com', 'sip:cat@example.com', 'example.com', '2fbb59212d5d5f52cf7e09a9396d1952', '94700e67773520ae0fb51787896490b083c55ed5662ea69195aed5829367494d');
INSERT INTO public.credentials VALUES ('presenced', 'cat@example.com', 'sip:cat@example.com', 'example.com', '2e428abb25b9e3b7c41ba66b687c714a', '1d9b85d9622de1ab5b90332de4a406c06d6639ac1657621e5254701459b4ca6b');


INSERT INTO public.credentials_revision VALUES (3);


INSERT INTO public.documents VALUES ('sip:ann@example.com', 'pres-rules', 'index', 'Q4AJY8YUyw7Q', '<cp:ruleset xmlns="urn:ietf:params:xml:ns:pres-rules" xmlns:cp="urn:ietf:params:xml:ns:common-policy"><cp:rule id="rc06e145a-4212"><cp:conditions><cp:identity><cp:one id="sip:bob@example.com"/></cp:identity></cp:conditions><cp:actions><sub-handling>allow</sub-handling></cp:actions><cp:transformations><provide-services><all-services/></provide-services><provide-note>true</provide-note></cp:transformations></cp:rule><cp:rule id="r76fc253e-e763"><cp:conditions></cp:conditions><cp:actions><sub-handling>confirm</sub-handling></cp:actions><cp:transformations></cp:transformations></cp:rule></cp:ruleset>');
INSERT INTO public.documents VALUES ('sip:ann@example.com', 'resource-lists', 'index', 'wlnaEzVcVAyh', '<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list name="friends"><entry uri="sip:ann@example.com"/></list></resource-lists>');
INSERT INTO public.documents VALUES ('sip:ann@example.com', 'rls-services', 'index', 'pJ62IA-r-HB2', '<rls-services xmlns="urn:ietf:params:xml:ns:rls-services" xmlns:rl="urn:ietf:params:xml:ns:resource-lists"><service uri="sip:friends@example.com"><resource-list>http://xcap.invalid/xcap/resource-lists/users/sip:ann@example.com/index/~~/resource-lists/list%5b@name=%22friends%22%5d</resource-list></service></rls-services>');


INSERT INTO public.health VALUES (0);


INSERT INTO public.migrations VALUES (1);
INSERT INTO public.migrations VALUES (2);
INSERT INTO public.migrations VALUES (3);
INSERT INTO public.migrations VALUES (4);


INSERT INTO public.nodes VALUES ('FqN8Beiyzifr', NULL);
INSERT INTO public.nodes VALUES ('Nhb1F_XweapE', NULL);
INSERT INTO public.nodes VALUES ('7EdK6kEwMFXX', NULL);
INSERT INTO public.nodes VALUES ('F4eE_iCNU8I6', NULL);


INSERT INTO public.nonce_uses VALUES ('UXk9e877-m5-aLf93AHYh6', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('80XQPYmxzjLxVht1ZGfXEo', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('dIqM_siicTX7UwwymLXvO1', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('dERMyhNzDFMfzAIvI6AdiV', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('MXfzaZqk68Luv2LO23h_Qr', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('1TRldJSU9kkYmZN375VYSC', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('fK0FR-FQ-6-G8W-U9jUX9X', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('omshEBjEvkYPrJJUdrEp2u', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('AoPAPIPOT5zKV5rK_c5TeX', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('UP_DrwrWQ19O9HSlj-TF1r', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('oMwDI1LgABEeITwRSh16tA', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('th4B5x37kSzJX2umz768XH', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('CRBD2LYm5_-GJRj8I3qdGX', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('AtMShhbHlE13aJbMBviW5u', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('7v4st97pFfXT-RzNsDzBls', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('xuk_m0fthlQK-tYdUlWbjn', 1, 1893456360000);
INSERT INTO public.nonce_uses VALUES ('gc4tlXukH0yVkVr2z5P9nk', 1, 1893456360000);


INSERT INTO public.publications VALUES ('sip:ann@example.com', 'presence', 'ZTOv8Tf98qDE', 'N34W4LgtndRo', 1893456000000, 1893459600000, '<?presenced api?>
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model" xmlns:rpid="urn:ietf:params:xml:ns:pidf:rpid" entity="sip:ann@example.com"><tuple id="api"><status><basic>open</basic></status><contact>sip:ann@example.com</contact><note>Set by the API</note></tuple><dm:person id="api-person"><rpid:activities><rpid:busy/></rpid:activities></dm:person></presence>');
INSERT INTO public.publications VALUES ('sip:ann@example.com', 'presence', 'JeH6UcWGUc0Y', 'ma4c1_O6SaVN', 1893456000001, 1893459600000, '<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="sip:ann@example.com"><tuple id="desk"><status><basic>open</basic></status><contact>sip:ann@example.com;gr=desk</contact><note>Café ☕</note></tuple><tuple id="mobile"><status><basic>open</basic></status><contact>sip:ann@example.com;gr=mobile</contact><note>here</note></tuple></presence>');
INSERT INTO public.publications VALUES ('sip:ann@example.com', 'dialog', 'QLPaLkJ1Zj8N', 'paqBoea6Yp1X', 1893456000000, 1893459600000, '<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info"><dialog id="call" call-id="c1"><state>early</state></dialog></dialog-info>');
INSERT INTO public.publications VALUES ('sip:ann@example.com', 'message-summary', 'SGfOldP66t2n', 'Q82jL3gPTjg4', 1893456000000, 1893459600000, 'Messages-Waiting: yes
Voice-Message: 2/8
');


INSERT INTO public.secrets VALUES ('nonce', '0UNzL2O1SpOFBzHW2pwjIwyXKw_dp5n2hIpC67hu8N0');


INSERT INTO public.services VALUES ('sip:friends@example.com', 'sip:ann@example.com', 'index');


INSERT INTO public.subscriptions VALUES ('NKpwOOdof-NK', 'sip:ann@example.com', 'presence', 'sip:bob@example.com', 'F4eE_iCNU8I6', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"dde05235-bd71","remoteTag":"plain","local":"<sip:ann@example.com>;tag=NKpwOOdof-NK","remote":"<sip:bob@example.com>;tag=plain","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:51138;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":51138,"sentBy":"127.0.0.1:33411"},"useSource":false},"parameters":{},"supported":[]}');
INSERT INTO public.subscriptions VALUES ('O5K5TuS9a5Cy', 'sip:ann@example.com', 'presence', 'sip:ann@example.com', 'F4eE_iCNU8I6', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"1b86ca37-aac6","remoteTag":"partial","local":"<sip:ann@example.com>;tag=O5K5TuS9a5Cy","remote":"<sip:ann@example.com>;tag=partial","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:51138;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":51138,"sentBy":"127.0.0.1:33411"},"useSource":false},"parameters":{},"accept":[{"type":"application/pidf+xml","q":0.5},{"type":"application/pidf-diff+xml","q":1}],"supported":[]}');
INSERT INTO public.subscriptions VALUES ('a_ZBgDUNnT1u', 'sip:ann@example.com', 'presence', 'sip:ann@example.com', 'F4eE_iCNU8I6', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"8daefe09-fbf4","remoteTag":"filtered","local":"<sip:ann@example.com>;tag=a_ZBgDUNnT1u","remote":"<sip:ann@example.com>;tag=filtered","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:51138;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":51138,"sentBy":"127.0.0.1:33411"},"useSource":false},"parameters":{},"supported":[],"body":{"type":"application/simple-filter+xml","base64":"PGZpbHRlci1zZXQgeG1sbnM9InVybjppZXRmOnBhcmFtczp4bWw6bnM6c2ltcGxlLWZpbHRlciI+PG5zLWJpbmRpbmdzPjxucy1iaW5kaW5nIHByZWZpeD0icCIgdXJuPSJ1cm46aWV0ZjpwYXJhbXM6eG1sOm5zOnBpZGYiLz48L25zLWJpbmRpbmdzPjxmaWx0ZXIgaWQ9IjEiPjx3aGF0PjxpbmNsdWRlPi8vcDp0dXBsZVtAaWQ9J2Rlc2snXS9wOm5vdGU8L2luY2x1ZGU+PC93aGF0PjwvZmlsdGVyPjwvZmlsdGVyLXNldD4="}}');
INSERT INTO public.subscriptions VALUES ('63W9X_klxlHV', 'sip:friends@example.com', 'presence', 'sip:ann@example.com', 'F4eE_iCNU8I6', 1893459600000, 10000, 1, 'list', '{"dialog":{"callId":"9ceecb6f-bdd6","remoteTag":"storedList","local":"<sip:friends@example.com>;tag=63W9X_klxlHV","remote":"<sip:ann@example.com>;tag=storedList","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:51138;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":51138,"sentBy":"127.0.0.1:33411"},"useSource":false},"parameters":{},"accept":[{"type":"multipart/related","q":1},{"type":"application/rlmi+xml","q":1},{"type":"application/pidf+xml","q":1},{"type":"application/pidf-diff+xml","q":1}],"supported":["eventlist"]}');
INSERT INTO public.subscriptions VALUES ('mA6AOIBPetl4', 'sip:rls@example.com', 'presence', 'sip:bob@example.com', 'F4eE_iCNU8I6', 1893459600000, 10000, 1, 'list', '{"dialog":{"callId":"1fe06b0d-6c80","remoteTag":"sentList","local":"<sip:rls@example.com>;tag=mA6AOIBPetl4","remote":"<sip:bob@example.com>;tag=sentList","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:51138;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":51138,"sentBy":"127.0.0.1:33411"},"useSource":false},"parameters":{},"accept":[{"type":"multipart/related","q":1},{"type":"application/rlmi+xml","q":1},{"type":"application/pidf+xml","q":1},{"type":"application/pidf-diff+xml","q":1}],"supported":["eventlist","recipient-list-subscribe"],"body":{"type":"application/resource-lists+xml","base64":"PHJlc291cmNlLWxpc3RzIHhtbG5zPSJ1cm46aWV0ZjpwYXJhbXM6eG1sOm5zOnJlc291cmNlLWxpc3RzIj48bGlzdD48ZW50cnkgdXJpPSJzaXA6YW5uQGV4YW1wbGUuY29tIi8+PC9saXN0PjwvcmVzb3VyY2UtbGlzdHM+"}}');
INSERT INTO public.subscriptions VALUES ('mq8ifvDk7Y4j', 'sip:ann@example.com', 'dialog', 'sip:ann@example.com', 'F4eE_iCNU8I6', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"4f1ebd9f-1ff8","remoteTag":"dialog","local":"<sip:ann@example.com>;tag=mq8ifvDk7Y4j","remote":"<sip:ann@example.com>;tag=dialog","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:51138;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":51138,"sentBy":"127.0.0.1:33411"},"useSource":false},"parameters":{},"supported":[]}');
INSERT INTO public.subscriptions VALUES ('rJKs2boENdul', 'sip:ann@example.com', 'message-summary', 'sip:ann@example.com', 'F4eE_iCNU8I6', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"ea4b8cad-ff0c","remoteTag":"mailbox","local":"<sip:ann@example.com>;tag=rJKs2boENdul","remote":"<sip:ann@example.com>;tag=mailbox","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:51138;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":51138,"sentBy":"127.0.0.1:33411"},"useSource":false},"parameters":{},"supported":[]}');
INSERT INTO public.subscriptions VALUES ('Xcigah68XxX_', 'sip:ann@example.com', 'presence.winfo', 'sip:ann@example.com', 'F4eE_iCNU8I6', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"7c9d53a9-5fe9","remoteTag":"watchers","local":"<sip:ann@example.com>;tag=Xcigah68XxX_","remote":"<sip:ann@example.com>;tag=watchers","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:51138;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":51138,"sentBy":"127.0.0.1:33411"},"useSource":false},"parameters":{},"supported":[]}');
INSERT INTO public.subscriptions VALUES ('tU7mqSjYa2j0', 'sip:ann@example.com', 'xcap-diff', 'sip:ann@example.com', 'F4eE_iCNU8I6', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"2c6f316b-9be2","remoteTag":"documents","local":"<sip:ann@example.com>;tag=tU7mqSjYa2j0","remote":"<sip:ann@example.com>;tag=documents","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:51138;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":51138,"sentBy":"127.0.0.1:33411"},"useSource":false},"parameters":{},"supported":[],"body":{"type":"application/resource-lists+xml","base64":"PHJlc291cmNlLWxpc3RzIHhtbG5zPSJ1cm46aWV0ZjpwYXJhbXM6eG1sOm5zOnJlc291cmNlLWxpc3RzIj48bGlzdD48ZW50cnkgdXJpPSJyZXNvdXJjZS1saXN0cy91c2Vycy9zaXA6YW5uQGV4YW1wbGUuY29tL2luZGV4Ii8+PC9saXN0PjwvcmVzb3VyY2UtbGlzdHM+"}}');


INSERT INTO public.waiting_watchers VALUES ('sip:ann@example.com', 'sip:cat@example.com', 'bbem409c_gdS', 1894060800000);


ALTER TABLE ONLY public.bindings
    ADD CONSTRAINT bindings_pkey PRIMARY KEY (address, uri);


ALTER TABLE ONLY public.credentials
    ADD CONSTRAINT credentials_pkey PRIMARY KEY (realm, username);


ALTER TABLE ONLY public.documents
    ADD CONSTRAINT documents_pkey PRIMARY KEY (xui, auid, name);


ALTER TABLE ONLY public.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);


ALTER TABLE ONLY public.nodes
    ADD CONSTRAINT nodes_pkey PRIMARY KEY (id);


ALTER TABLE ONLY public.nonce_uses
    ADD CONSTRAINT nonce_uses_pkey PRIMARY KEY (nonce, nc);


ALTER TABLE ONLY public.publications
    ADD CONSTRAINT publications_pkey PRIMARY KEY (resource, event, id);


ALTER TABLE ONLY public.secrets
    ADD CONSTRAINT secrets_pkey PRIMARY KEY (name);


ALTER TABLE ONLY public.services
    ADD CONSTRAINT services_pkey PRIMARY KEY (uri);


ALTER TABLE ONLY public.subscriptions
    ADD CONSTRAINT subscriptions_pkey PRIMARY KEY (id);


ALTER TABLE ONLY public.waiting_watchers
    ADD CONSTRAINT waiting_watchers_pkey PRIMARY KEY (resource, watcher);


CREATE INDEX bindings_by_expiry ON public.bindings USING btree (expires_at);


CREATE INDEX credentials_by_address ON public.credentials USING btree (address);


CREATE INDEX credentials_by_domain ON public.credentials USING btree (domain);


CREATE INDEX nonce_uses_by_expiry ON public.nonce_uses USING btree (expires_at);


CREATE INDEX publications_by_expiry ON public.publications USING btree (expires_at);


CREATE INDEX subscriptions_by_node ON public.subscriptions USING btree (node, id);


CREATE INDEX subscriptions_by_resource ON public.subscriptions USING btree (resource, event);


CREATE INDEX waiting_watchers_by_expiry ON public.waiting_watchers USING btree (expires_at);


CREATE INDEX waiting_watchers_by_watcher ON public.waiting_watchers USING btree (watcher);


CREATE TRIGGER hint AFTER INSERT OR DELETE OR UPDATE ON public.documents FOR EACH ROW EXECUTE FUNCTION public.hint_document();


CREATE TRIGGER hint AFTER INSERT OR DELETE OR UPDATE ON public.publications FOR EACH ROW EXECUTE FUNCTION public.hint_publication();


CREATE TRIGGER hint AFTER INSERT OR DELETE OR UPDATE OF node ON public.subscriptions FOR EACH ROW EXECUTE FUNCTION public.hint_subscription();


CREATE TRIGGER hint AFTER INSERT OR DELETE ON public.waiting_watchers FOR EACH ROW EXECUTE FUNCTION public.hint_waiting_watcher();


ALTER TABLE ONLY public.subscriptions
    ADD CONSTRAINT subscriptions_node_fkey FOREIGN KEY (node) REFERENCES public.nodes(id);


