BEGIN;
PRAGMA application_id = 1347568979;
PRAGMA user_version = 4;
CREATE TABLE publications (
  resource TEXT NOT NULL,
  event TEXT NOT NULL,
  etag TEXT NOT NULL,
  id TEXT NOT NULL,
  created_at INTEGER NOT NULL,
  expires_at INTEGER NOT NULL,
  document TEXT NOT NULL,
  PRIMARY KEY (resource, event, id)
) STRICT;
INSERT INTO publications VALUES ('sip:ann@example.com', 'presence', 'Aicv0P9ERdAq', 'SvLrByLySwxV', 1893456000000, 1893459600000, '<?presenced api?>
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model" xmlns:rpid="urn:ietf:params:xml:ns:pidf:rpid" entity="sip:ann@example.com"><tuple id="api"><status><basic>open</basic></status><contact>sip:ann@example.com</contact><note>Set by the API</note></tuple><dm:person id="api-person"><rpid:activities><rpid:busy/></rpid:activities></dm:person></presence>');
INSERT INTO publications VALUES ('sip:ann@example.com', 'presence', 'WGKI1GW3Txl4', 'hjH8Pp0mEAcE', 1893456000001, 1893459600000, '<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="sip:ann@example.com"><tuple id="desk"><status><basic>open</basic></status><contact>sip:ann@example.com;gr=desk</contact><note>Café ☕</note></tuple><tuple id="mobile"><status><basic>open</basic></status><contact>sip:ann@example.com;gr=mobile</contact><note>here</note></tuple></presence>');
INSERT INTO publications VALUES ('sip:ann@example.com', 'dialog', 'TePG7vq2pwOz', 'e2sH9h9UPHZj', 1893456000000, 1893459600000, '<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info"><dialog id="call" call-id="c1"><state>early</state></dialog></dialog-info>');
INSERT INTO publications VALUES ('sip:ann@example.com', 'message-summary', 'zmgIT2Jwa9OD', 'oZrtKbINjL_K', 1893456000000, 1893459600000, 'Messages-Waiting: yes
Voice-Message: 2/8
');
CREATE INDEX publications_by_expiry ON publications (expires_at);
CREATE TABLE subscriptions (
  id TEXT PRIMARY KEY,
  resource TEXT NOT NULL,
  event TEXT NOT NULL,
  watcher TEXT NOT NULL,
  node TEXT NOT NULL,
  expires_at INTEGER NOT NULL,
  reserved INTEGER NOT NULL,
  portable INTEGER NOT NULL,
  kind TEXT,
  detail TEXT NOT NULL
) STRICT;
INSERT INTO subscriptions VALUES ('wmXLuXYwS6oy', 'sip:ann@example.com', 'presence', 'sip:bob@example.com', 'local', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"de6f8ae2-dc69","remoteTag":"plain","local":"<sip:ann@example.com>;tag=wmXLuXYwS6oy","remote":"<sip:bob@example.com>;tag=plain","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:34733;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":34733,"sentBy":"127.0.0.1:35425"},"useSource":false},"parameters":{},"supported":[]}');
INSERT INTO subscriptions VALUES ('6ZxF-UNrmCkL', 'sip:ann@example.com', 'presence', 'sip:ann@example.com', 'local', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"c69c8d41-17cc","remoteTag":"partial","local":"<sip:ann@example.com>;tag=6ZxF-UNrmCkL","remote":"<sip:ann@example.com>;tag=partial","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:34733;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":34733,"sentBy":"127.0.0.1:35425"},"useSource":false},"parameters":{},"accept":[{"type":"application/pidf+xml","q":0.5},{"type":"application/pidf-diff+xml","q":1}],"supported":[]}');
INSERT INTO subscriptions VALUES ('fNid50bU50PZ', 'sip:ann@example.com', 'presence', 'sip:ann@example.com', 'local', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"b301682e-90bd","remoteTag":"filtered","local":"<sip:ann@example.com>;tag=fNid50bU50PZ","remote":"<sip:ann@example.com>;tag=filtered","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:34733;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":34733,"sentBy":"127.0.0.1:35425"},"useSource":false},"parameters":{},"supported":[],"body":{"type":"application/simple-filter+xml","base64":"PGZpbHRlci1zZXQgeG1sbnM9InVybjppZXRmOnBhcmFtczp4bWw6bnM6c2ltcGxlLWZpbHRlciI+PG5zLWJpbmRpbmdzPjxucy1iaW5kaW5nIHByZWZpeD0icCIgdXJuPSJ1cm46aWV0ZjpwYXJhbXM6eG1sOm5zOnBpZGYiLz48L25zLWJpbmRpbmdzPjxmaWx0ZXIgaWQ9IjEiPjx3aGF0PjxpbmNsdWRlPi8vcDp0dXBsZVtAaWQ9J2Rlc2snXS9wOm5vdGU8L2luY2x1ZGU+PC93aGF0PjwvZmlsdGVyPjwvZmlsdGVyLXNldD4="}}');
INSERT INTO subscriptions VALUES ('VTEoe0FCegVq', 'sip:friends@example.com', 'presence', 'sip:ann@example.com', 'local', 1893459600000, 10000, 1, 'list', '{"dialog":{"callId":"8a19eb89-d05b","remoteTag":"storedList","local":"<sip:friends@example.com>;tag=VTEoe0FCegVq","remote":"<sip:ann@example.com>;tag=storedList","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:34733;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":34733,"sentBy":"127.0.0.1:35425"},"useSource":false},"parameters":{},"accept":[{"type":"multipart/related","q":1},{"type":"application/rlmi+xml","q":1},{"type":"application/pidf+xml","q":1},{"type":"application/pidf-diff+xml","q":1}],"supported":["eventlist"]}');
INSERT INTO subscriptions VALUES ('1qlLzGsorcmK', 'sip:rls@example.com', 'presence', 'sip:bob@example.com', 'local', 1893459600000, 10000, 1, 'list', '{"dialog":{"callId":"336b7b76-5ae7","remoteTag":"sentList","local":"<sip:rls@example.com>;tag=1qlLzGsorcmK","remote":"<sip:bob@example.com>;tag=sentList","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:34733;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":34733,"sentBy":"127.0.0.1:35425"},"useSource":false},"parameters":{},"accept":[{"type":"multipart/related","q":1},{"type":"application/rlmi+xml","q":1},{"type":"application/pidf+xml","q":1},{"type":"application/pidf-diff+xml","q":1}],"supported":["eventlist","recipient-list-subscribe"],"body":{"type":"application/resource-lists+xml","base64":"PHJlc291cmNlLWxpc3RzIHhtbG5zPSJ1cm46aWV0ZjpwYXJhbXM6eG1sOm5zOnJlc291cmNlLWxpc3RzIj48bGlzdD48ZW50cnkgdXJpPSJzaXA6YW5uQGV4YW1wbGUuY29tIi8+PC9saXN0PjwvcmVzb3VyY2UtbGlzdHM+"}}');
INSERT INTO subscriptions VALUES ('xvRf1Wet_ij4', 'sip:ann@example.com', 'dialog', 'sip:ann@example.com', 'local', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"8e45543a-b415","remoteTag":"dialog","local":"<sip:ann@example.com>;tag=xvRf1Wet_ij4","remote":"<sip:ann@example.com>;tag=dialog","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:34733;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":34733,"sentBy":"127.0.0.1:35425"},"useSource":false},"parameters":{},"supported":[]}');
INSERT INTO subscriptions VALUES ('IEkBfHbMgT7G', 'sip:ann@example.com', 'message-summary', 'sip:ann@example.com', 'local', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"b8eb7d98-8a42","remoteTag":"mailbox","local":"<sip:ann@example.com>;tag=IEkBfHbMgT7G","remote":"<sip:ann@example.com>;tag=mailbox","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:34733;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":34733,"sentBy":"127.0.0.1:35425"},"useSource":false},"parameters":{},"supported":[]}');
INSERT INTO subscriptions VALUES ('oRF4okwftNuK', 'sip:ann@example.com', 'presence.winfo', 'sip:ann@example.com', 'local', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"aaa73778-aab3","remoteTag":"watchers","local":"<sip:ann@example.com>;tag=oRF4okwftNuK","remote":"<sip:ann@example.com>;tag=watchers","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:34733;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":34733,"sentBy":"127.0.0.1:35425"},"useSource":false},"parameters":{},"supported":[]}');
INSERT INTO subscriptions VALUES ('zsTvMPnh4xkC', 'sip:ann@example.com', 'xcap-diff', 'sip:ann@example.com', 'local', 1893459600000, 10000, 1, NULL, '{"dialog":{"callId":"94b14f26-5b4d","remoteTag":"documents","local":"<sip:ann@example.com>;tag=zsTvMPnh4xkC","remote":"<sip:ann@example.com>;tag=documents","routeSet":[],"secure":false,"remoteSequence":1,"remoteTarget":"sip:watcher@127.0.0.1:34733;transport=udp","source":{"transport":"udp","address":"127.0.0.1","port":34733,"sentBy":"127.0.0.1:35425"},"useSource":false},"parameters":{},"supported":[],"body":{"type":"application/resource-lists+xml","base64":"PHJlc291cmNlLWxpc3RzIHhtbG5zPSJ1cm46aWV0ZjpwYXJhbXM6eG1sOm5zOnJlc291cmNlLWxpc3RzIj48bGlzdD48ZW50cnkgdXJpPSJyZXNvdXJjZS1saXN0cy91c2Vycy9zaXA6YW5uQGV4YW1wbGUuY29tL2luZGV4Ii8+PC9saXN0PjwvcmVzb3VyY2UtbGlzdHM+"}}');
CREATE INDEX subscriptions_by_resource ON subscriptions (resource, event);
CREATE TABLE health (checks INTEGER NOT NULL) STRICT;
INSERT INTO health VALUES (0);
CREATE TABLE credentials (
  realm TEXT NOT NULL,
  username TEXT NOT NULL,
  address TEXT NOT NULL,
  domain TEXT NOT NULL,
  md5 TEXT NOT NULL,
  sha256 TEXT NOT NULL,
  PRIMARY KEY (realm, username)
) STRICT;
INSERT INTO credentials VALUES ('example.com', 'ann', 'sip:ann@example.com', 'example.com', '0d4f470d055d21245fa98398ff6416bc', '498fba255c46c2a9b2d2ee3a6e43f2a46eaeb6015359c0f06cd3804a2fe76391');
INSERT INTO credentials VALUES ('example.com', 'sip:ann@example.com', 'sip:ann@example.com', 'example.com', '26a86d9e02c679ed3d25f1f3084fc037', '21f08e7628b7e372432fc8f89b507e43f398ffbddc38ec1f246abf5ec44cee06');
INSERT INTO credentials VALUES ('example.com', 'ann@example.com', 'sip:ann@example.com', 'example.com', '3876f1871ceeb372a12fe9b01f413b04', '5731e4241794ef8c5174a35b80d012ca92f4dae61a8c243e1b3a223926367833');
INSERT INTO credentials VALUES ('presenced', 'sip:ann@example.com', 'sip:ann@example.com', 'example.com', '14db5f11318c60634dbe1122dc7fa257', '8a890306665762a8e5e76816c74c7ac0301b21b8fe3ecf949ce92c59103e41e8');
INSERT INTO credentials VALUES ('presenced', 'ann@example.com', 'sip:ann@example.com', 'example.com', '71b82ceab27a543f98b8659ad5503ba9', '5384b8367bdcfcf6e61fe891855aec5982150e15a673c6bfbe40adeab337a661');
INSERT INTO credentials VALUES ('example.com', 'bob', 'sip:bob@example.com', 'example.com', '319a6cbcac3f2f4c9ec20012509d8cd5', '109dda7ffdb4d488b3b99456ffe43411ac7701e3f3399d7749274ae412d5a753');
INSERT INTO credentials VALUES ('example.com', 'sip:bob@example.com', 'sip:bob@example.com', 'example.com', 'ef07072aaa49493b0b69a3dddd1da904', '10361b42d9c407eac2ff22e3bdb6fb861f5511bef5c0ffab4fd13d8efb5af904');
INSERT INTO credentials VALUES ('example.com', 'bob@example.com', 'sip:bob@example.com', 'example.com', '1df37b04c32bffa5f50b44fbcb846e8b', 'c3c021ba2a405ada90bc4b3e250135436f58f0c161e50f9c16f5d5b43f9ff13a');
INSERT INTO credentials VALUES ('presenced', 'sip:bob@example.com', 'sip:bob@example.com', 'example.com', '942b3caa7a639416558716f65afe2ca1', '48fa170182329dc33e6de596f0e8867c4a1341457906a025debc1de5ec071c0f');
INSERT INTO credentials VALUES ('presenced', 'bob@example.com', 'sip:bob@example.com', 'example.com', 'c1080bdd6a3477c124851f1661ed8809', 'eb1a79268ae9e280530c5c40913dcff90b35e3eb6d0b272e3072c93719b98050');
INSERT INTO credentials VALUES ('example.com', 'cat', 'sip:cat@example.com', 'example.com', '07f48840ba43b386e14f3dd66d69db3d', '1d3d9fb3d5bb8a2ad20e14dcf3a923c5e503b2f1bad9a6fb4d53e45716ce6c10');
INSERT INTO credentials VALUES ('example.com', 'sip:cat@example.com', 'sip:cat@example.com', 'example.com', 'ae3eb422be56d8a26a2e6236d739a695', '7b5eec88c8d56c0c75146f532259600fb4adaece0e2e03d440493c949da0e52e');
INSERT INTO credentials VALUES ('example.com', 'cat@example.com', 'sip:cat@example.com', 'example.com', 'c6411c165b06bbc92a456b930e4f2176', 'f36ec9a0734a25e2c14ce55b79579f6cfa9c2227b50181c1d90a3e50f8d788e6');
INSERT INTO credentials VALUES ('presenced', 'sip:cat@example.com', 'sip:cat@example.com', 'example.com', '2fbb59212d5d5f52cf7e09a9396d1952', '94700e67773520ae0fb51787896490b083c55ed5662ea69195aed5829367494d');
INSERT INTO credentials VALUES ('presenced', 'cat@example.com', 'sip:cat@example.com', 'example.com', '2e428abb25b9e3b7c41ba66b687c714a', '1d9b85d9622de1ab5b90332de4a406c06d6639ac1657621e5254701459b4ca6b');
CREATE INDEX credentials_by_address ON credentials (address);
CREATE INDEX credentials_by_domain ON credentials (domain);
CREATE TABLE credentials_revision (revision INTEGER NOT NULL) STRICT;
INSERT INTO credentials_revision VALUES (3);
CREATE TABLE secrets (name TEXT PRIMARY KEY, secret TEXT NOT NULL) STRICT;
INSERT INTO secrets VALUES ('nonce', '0UNzL2O1SpOFBzHW2pwjIwyXKw_dp5n2hIpC67hu8N0');
CREATE TABLE nonce_uses (
  nonce TEXT NOT NULL,
  nc INTEGER NOT NULL,
  expires_at INTEGER NOT NULL,
  PRIMARY KEY (nonce, nc)
) STRICT;
INSERT INTO nonce_uses VALUES ('UXk9e877-m5-aLf93AHYh6', 1, 1893456360000);
CREATE INDEX nonce_uses_by_expiry ON nonce_uses (expires_at);
CREATE TABLE bindings (
  address TEXT NOT NULL,
  uri TEXT NOT NULL,
  parameters TEXT NOT NULL,
  call_token TEXT NOT NULL,
  cseq INTEGER NOT NULL,
  expires_at INTEGER NOT NULL,
  PRIMARY KEY (address, uri)
) STRICT;
INSERT INTO bindings VALUES ('sip:ann@example.com', 'sip:ann@127.0.0.1:34733', ';q=0.7', 'KcnDDgYEUVzt', 5, 1893459600000);
CREATE INDEX bindings_by_expiry ON bindings (expires_at);
CREATE TABLE documents (
  xui TEXT NOT NULL,
  auid TEXT NOT NULL,
  name TEXT NOT NULL,
  etag TEXT NOT NULL,
  document TEXT NOT NULL,
  PRIMARY KEY (xui, auid, name)
) STRICT;
INSERT INTO documents VALUES ('sip:ann@example.com', 'pres-rules', 'index', 'YhkCpbEKXTlc', '<cp:ruleset xmlns="urn:ietf:params:xml:ns:pres-rules" xmlns:cp="urn:ietf:params:xml:ns:common-policy"><cp:rule id="rc06e145a-4212"><cp:conditions><cp:identity><cp:one id="sip:bob@example.com"/></cp:identity></cp:conditions><cp:actions><sub-handling>allow</sub-handling></cp:actions><cp:transformations><provide-services><all-services/></provide-services><provide-note>true</provide-note></cp:transformations></cp:rule><cp:rule id="r76fc253e-e763"><cp:conditions></cp:conditions><cp:actions><sub-handling>confirm</sub-handling></cp:actions><cp:transformations></cp:transformations></cp:rule></cp:ruleset>');
INSERT INTO documents VALUES ('sip:ann@example.com', 'resource-lists', 'index', '9PcQiO1jVu-P', '<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list name="friends"><entry uri="sip:ann@example.com"/></list></resource-lists>');
INSERT INTO documents VALUES ('sip:ann@example.com', 'rls-services', 'index', 'L5UysPc3MJRO', '<rls-services xmlns="urn:ietf:params:xml:ns:rls-services" xmlns:rl="urn:ietf:params:xml:ns:resource-lists"><service uri="sip:friends@example.com"><resource-list>http://xcap.invalid/xcap/resource-lists/users/sip:ann@example.com/index/~~/resource-lists/list%5b@name=%22friends%22%5d</resource-list></service></rls-services>');
CREATE TABLE services (
  uri TEXT PRIMARY KEY,
  xui TEXT NOT NULL,
  name TEXT NOT NULL
) STRICT;
INSERT INTO services VALUES ('sip:friends@example.com', 'sip:ann@example.com', 'index');
CREATE TABLE waiting_watchers (
  resource TEXT NOT NULL,
  watcher TEXT NOT NULL,
  id TEXT NOT NULL,
  expires_at INTEGER NOT NULL,
  PRIMARY KEY (resource, watcher)
) STRICT;
INSERT INTO waiting_watchers VALUES ('sip:ann@example.com', 'sip:cat@example.com', '_-3hhe_SJaEp', 1894060800000);
CREATE INDEX waiting_watchers_by_watcher ON waiting_watchers (watcher);
CREATE INDEX waiting_watchers_by_expiry ON waiting_watchers (expires_at);
COMMIT;
