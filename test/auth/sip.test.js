import assert from 'node:assert/strict';
import { spawnServer } from '../support/process.js';
import { Peer } from '../support/peer.js';
import { addUsers, authorization, logIn, parseChallenge, withUsers } from '../support/users.js';
import {
  ANN,
  answer,
  ask,
  BOB,
  challengeOf,
  isStale,
  PASSWORDS,
  pidf,
  useGuardedServers,
} from './scene.js';

const offered = (response) =>
  response.headers('WWW-Authenticate').map((value) => parseChallenge(value).algorithm);

describe('SIP Digest', () => {
  const { start, defer } = useGuardedServers();

  it('challenges PUBLISH, SUBSCRIBE and REGISTER with MD5 and then SHA-256, but not OPTIONS', async () => {
    const peer = await (await start()).peer();
    const responses = [
      await peer.publish(ANN, pidf(ANN)),
      (await peer.subscribe(ANN)).response,
      await ask(peer),
    ];
    for (const response of responses) {
      assert.equal(response.status, 401);
      assert.deepEqual(offered(response), ['MD5', 'SHA-256']);
      const { realm, qop, stale } = parseChallenge(response.header('WWW-Authenticate'));
      assert.deepEqual([realm, qop, stale], ['example.com', 'auth', undefined]);
    }
    assert.equal((await peer.request('OPTIONS', ANN)).status, 200);
  });

  for (const algorithm of ['SHA-256', 'MD5']) {
    it(`accepts ${algorithm} under each name of a user`, async () => {
      const peer = await (await start()).peer();
      for (const username of ['ann', 'ann@example.com', ANN]) {
        const response = await answer(peer, await challengeOf(peer), { algorithm, username });
        assert.equal(response.status, 200, username);
      }
    });
  }

  it('takes a name that is not ASCII, escaped or not', async () => {
    const server = await start();
    const address = 'sip:j%C3%BCrgen@example.com';
    await addUsers(server.db, { [address]: 'pw' });
    for (const name of ['jürgen', 'j%C3%BCrgen']) {
      const peer = logIn(await server.peer(), name, 'pw');
      assert.equal((await peer.publish(address, pidf(address))).status, 200, name);
    }
  });

  it('offers only MD5 to the phones that need that', async () => {
    const peer = await (await start()).peer();
    assert.deepEqual(offered(await ask(peer, { 'User-Agent': 'baresip v1.0.0' })), ['MD5']);
    const other = await (await start({ md5Agent: ['Acme'] })).peer();
    assert.deepEqual(offered(await ask(other, { 'User-Agent': 'ACME desk 2' })), ['MD5']);
  });

  it('neither offers nor accepts MD5 once it is turned off', async () => {
    const peer = await (await start({ digestAlgorithm: ['sha-256'] })).peer();
    assert.deepEqual(offered(await ask(peer, { 'User-Agent': 'baresip v1.0.0' })), ['SHA-256']);
    assert.equal((await answer(peer, await challengeOf(peer), { algorithm: 'MD5' })).status, 401);
  });

  it('offers MD5 last to a browser, also through a proxy', async () => {
    const server = await start();
    assert.deepEqual(offered(await ask(await server.peer('ws'))), ['SHA-256', 'MD5']);
    const Via = ['SIP/2.0/TCP 127.0.0.1;branch=z9hG4bKproxy', 'SIP/2.0/WSS browser.invalid'];
    assert.deepEqual(offered(await ask(await server.peer('tcp'), { Via })), ['SHA-256', 'MD5']);
  });

  it('offers SHA-256 first when it is named first', async () => {
    const peer = await (await start({ digestAlgorithm: ['sha-256', 'md5'] })).peer();
    assert.deepEqual(offered(await ask(peer)), ['SHA-256', 'MD5']);
  });

  it('takes an answer without qop, once for each nonce', async () => {
    const peer = await (await start()).peer();
    const bare = { qop: undefined };
    const challenge = await challengeOf(peer);
    assert.equal((await answer(peer, challenge, { ...bare, password: 'guess' })).status, 401);
    assert.equal((await answer(peer, challenge, bare)).status, 200);
    const replayed = await answer(peer, challenge, bare);
    assert.ok(isStale(replayed));
    assert.equal((await answer(peer, replayed.header('WWW-Authenticate'), bare)).status, 200);
  });

  it('answers an unknown user exactly as a wrong password', async () => {
    const peer = await (await start()).peer();
    const challenge = await challengeOf(peer);
    const look = ({ startLine, header }) => [
      startLine,
      header('Warning'),
      header('WWW-Authenticate').replace(/nonce="[^"]+"/, ''),
    ];
    const wrong = await answer(peer, challenge, { password: 'guess' });
    assert.equal(wrong.status, 401);
    assert.ok(!isStale(wrong));
    assert.deepEqual(look(await answer(peer, challenge, { username: 'nobody' })), look(wrong));
  });

  it('takes each nonce count once, in any order', async () => {
    const peer = await (await start()).peer();
    const challenge = await challengeOf(peer);
    for (const count of [1, 3, 2, 16]) {
      assert.equal((await answer(peer, challenge, { count })).status, 200);
    }
    for (const count of [1, 2, 3, 16]) {
      assert.ok(isStale(await answer(peer, challenge, { count, cnonce: 'other' })));
    }
  });

  it('lets one of several simultaneous copies through', async () => {
    const peer = await (await start()).peer('tcp');
    const Authorization = authorization(await challengeOf(peer), {
      username: 'ann',
      password: PASSWORDS[ANN],
      method: 'SUBSCRIBE',
      uri: BOB,
    });
    const dialogs = await Promise.all([1, 2, 3].map(() => peer.subscribe(BOB, { Authorization })));
    const statuses = dialogs.map(({ response }) => response.status);
    assert.deepEqual(
      statuses.toSorted((a, b) => a - b),
      [200, 401, 401],
    );
  });

  it('calls an expired, altered or pre-restart nonce stale, and holds it against nobody', async () => {
    const server = await start({ maxAuthFailures: 1, nonceLifetime: 60 });
    const peer = await server.peer();
    const old = await challengeOf(peer);
    server.clock.jump(59_999);
    assert.equal((await answer(peer, old)).status, 200);
    server.clock.jump(1);
    assert.ok(isStale(await answer(peer, old, { count: 2 })));
    const nonce = `z${parseChallenge(old).nonce.slice(1)}`;
    assert.ok(isStale(await answer(peer, old, { nonce })));

    const before = await challengeOf(peer);
    await server.restart();
    const stale = await answer(peer, before);
    assert.ok(isStale(stale));
    // Were this answered differently, an old nonce would tell a right guess from a wrong one.
    assert.ok(isStale(await answer(peer, before, { password: 'guess' })));
    assert.equal((await answer(peer, stale.header('WWW-Authenticate'))).status, 200);
  });

  it('refuses credentials made for another method or person, and takes those for the server', async () => {
    const peer = await (await start()).peer();
    const status = async (given) => (await answer(peer, await challengeOf(peer), given)).status;
    assert.equal(await status({ method: 'PUBLISH' }), 401);
    assert.equal(await status({ uri: BOB }), 401);
    assert.equal(await status({ qop: 'auth-int' }), 401);
    assert.equal(await status({ uri: 'sip:127.0.0.1:5060' }), 200);
    assert.equal(await status({ uri: `${ANN};transport=tcp` }), 200);
  });

  it('challenges again whatever is wrong with the field', async () => {
    const peer = await (await start()).peer('tcp');
    const good = authorization(await challengeOf(peer), {
      username: 'ann',
      password: PASSWORDS[ANN],
      method: 'REGISTER',
      uri: ANN,
    });
    const broken = [
      'Basic YW5uOnNlY3JldA==',
      'Digest',
      'Digest ,,="',
      good.replace(/response="\w+"/, 'response=""'),
      good.replace(/response="\w+"/, `response="${'é'.repeat(32)}"`),
      good.replace(/nonce="[^"]+"/, 'nonce=""'),
      good.replace('nc=00000001', 'nc=-1'),
      good.replace('MD5', 'SHA-512-256'),
      good.replace('"ann"', '"ann\0"'),
      good.replace('"ann"', `"${'a'.repeat(10_000)}"`),
      good.replace('"ann"', `"' OR 1=1 --"`),
    ];
    for (const Authorization of broken) {
      assert.equal((await ask(peer, { Authorization })).status, 401, Authorization.slice(0, 200));
    }
    const foreign = good.replace('example.com"', 'example.net"');
    assert.equal((await ask(peer, { Authorization: [foreign, good] })).status, 200);
  });

  it('lets only the owner publish or register, whatever From says', async () => {
    const bob = await (await start()).as(BOB);
    assert.equal((await bob.publish(ANN, pidf(ANN))).status, 403);
    assert.equal((await ask(bob)).status, 403);
    assert.equal((await bob.publish(BOB, pidf(BOB))).status, 200);
  });

  it('keeps a dialog for the user who opened it', async () => {
    const server = await start();
    const ann = await server.as(ANN);
    const dialog = await ann.subscribe(BOB, { From: '<sip:anonymous@anonymous.invalid>;tag=1' });
    assert.equal(dialog.response.status, 200);
    dialog.peer = await server.as(BOB);
    assert.equal((await dialog.refresh({ Expires: 0 })).status, 403);
    dialog.peer = ann;
    assert.equal((await dialog.refresh()).status, 200);
  });

  it('keeps users of one name in two domains apart', async () => {
    const server = await start();
    const other = 'sip:ann@example.net';
    await addUsers(server.db, { [other]: 'other' });
    const peer = logIn(await server.peer(), 'ann', 'other');
    assert.equal((await peer.publish(other, pidf(other))).status, 200);
    assert.equal((await peer.publish(ANN, pidf(ANN))).status, 401);
    assert.equal((await peer.publish(ANN, pidf(ANN), { From: `<${other}>;tag=1` })).status, 403);
  });

  it('knows a new user or password at once, and a removal within a second', async () => {
    const server = await start();
    const carol = 'sip:carol@example.com';
    const status = async (password) =>
      (await logIn(await server.peer(), 'carol', password).publish(carol, pidf(carol))).status;
    assert.equal(await status('first'), 401);
    await addUsers(server.db, { [carol]: 'first' });
    assert.equal(await status('first'), 200);
    await addUsers(server.db, { [carol]: 'second' });
    assert.deepEqual([await status('second'), await status('first')], [200, 401]);
    await withUsers(server.db, (users) => users.remove(carol));
    await server.clock.tick(1000);
    assert.equal(await status('second'), 401);
  });

  it('logs a failure with its source, and never a secret', async () => {
    const stopped = await start();
    await stopped.server.stop();
    const server = await spawnServer(['--auth', '--db', stopped.db, '--log-level', 'debug']);
    defer(() => server.kill());
    const peer = await Peer.open(server.url('udp'));
    defer(() => peer.close());
    const challenge = await challengeOf(peer);
    await answer(peer, challenge, { password: 'hunter2' });
    await answer(peer, challenge, { username: 'hunter2' });
    await answer(peer, challenge);
    await server.kill('SIGTERM');
    const failures = server.log.filter(({ message }) => message === 'Authentication failed');
    assert.deepEqual(
      failures.map(({ source, user }) => [source, user]),
      [
        ['127.0.0.1', ANN],
        ['127.0.0.1', 'unknown'],
      ],
    );
    assert.doesNotMatch(JSON.stringify(server.log), /hunter2|secret|[\da-f]{32}|Digest user/);
  });
});
