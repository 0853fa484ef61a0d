import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { appendFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { connect, Publisher, Watcher } from '../../dist/client/node.js';
import { pidf } from '../auth/scene.js';
import { startKamailio } from '../support/kamailio.js';
import { Peer, unique } from '../support/peer.js';
import { spawnServer } from '../support/process.js';
import { freePort } from '../support/programs.js';
import { useServers } from '../support/server.js';
import { addUsers, authorization } from '../support/users.js';
import { calleeScenarios, callerScenarios } from './calls.js';
import { eventually } from './scene.js';
import { startSipp } from './sipp.js';

const CONFIG = fileURLToPath(new URL('../../examples/kamailio/pbx.cfg', import.meta.url));
const DOMAIN = 'example.com';
const addressOf = (user) => `sip:${user}@${DOMAIN}`;
const passwordOf = (user) => `${user}-secret`;

/** Four pairs of users call at the same time. The last callee has two phones, so its calls fork. */
const PAIRS = [
  { caller: '101', callee: '201', script: 'talks', phones: ['answers'] },
  { caller: '102', callee: '202', script: 'isDeclined', phones: ['declines'] },
  { caller: '103', callee: '203', script: 'givesUp', phones: ['onlyRings'] },
  { caller: '104', callee: '204', script: 'talks', phones: ['answers', 'onlyRings'] },
];
const CALLS_PER_PAIR = 50;
const LINES = PAIRS.flatMap(({ caller, callee }) => [caller, callee]);
const USERS = [...LINES, 'reception'];
/** Kamailio publishes the end of a call for 11 s. What it left behind shows only after that. */
const END_EXPIRED = 12_000;

/** Sends a request as `user`, and answers a challenge of Kamailio or presenced. */
function logIn(peer, user, password = passwordOf(user)) {
  peer.request = async (method, uri, fields, body) => {
    const From = `<${addressOf(user)}>;tag=${user}`;
    const send = (more) =>
      peer.exchange(peer.format(method, uri, { ...fields, From, ...more }, body));
    const first = await send({});
    if (first.status !== 401 && first.status !== 407) return first;
    const [asked, given] =
      first.status === 401
        ? ['WWW-Authenticate', 'Authorization']
        : ['Proxy-Authenticate', 'Proxy-Authorization'];
    const login = { username: user, password, method, uri, algorithm: 'MD5' };
    return send({ [given]: authorization(first.header(asked), login) });
  };
  return peer;
}

const statesIn = (body) => [...body.matchAll(/<state[^>]*>(\w+)</g)].map(([, state]) => state);

/** A BLF key: `lit` has the states of its live dialogs, and `seen` every state that it has shown. */
async function watchLine(peer, user) {
  const dialog = await peer.subscribe(addressOf(user), { Event: 'dialog' });
  assert.equal(dialog.response.status, 200);
  const key = { user, seen: new Set() };
  const show = ({ body }) => {
    const states = statesIn(body);
    for (const state of states) key.seen.add(state);
    Object.assign(key, { body, lit: states.filter((state) => state !== 'terminated') });
    void dialog.notify().then(show);
  };
  show(await dialog.notify());
  return key;
}

const litAmong = (keys) => keys.flatMap(({ user, lit }) => lit.map((state) => `${user} ${state}`));

describe('Kamailio as a PBX, with examples/kamailio/pbx.cfg', function () {
  this.timeout(120_000);
  const { defer, folder } = useServers();

  /** Both programs, set up as docs/desk-phones.md says. `flags` are for presenced. */
  async function scene(flags, { users = USERS, defines } = {}) {
    const db = join(folder(), 'presence.db');
    await addUsers(
      db,
      Object.fromEntries(users.map((each) => [addressOf(each), passwordOf(each)])),
    );
    const server = await spawnServer(['--db', db, '--domain', DOMAIN, ...flags]);
    defer(() => server.kill());

    const tables = folder();
    cpSync('/usr/share/kamailio/dbtext/kamailio', tables, { recursive: true });
    for (const [index, user] of USERS.entries()) {
      const ha1 = createHash('md5')
        .update(`${user}:${DOMAIN}:${passwordOf(user)}`)
        .digest('hex');
      appendFileSync(join(tables, 'subscriber'), `${index + 1}:${user}:${DOMAIN}:-:${ha1}:-\n`);
    }
    // As in a deployment, phones and presenced meet Kamailio at different addresses.
    const port = await freePort();
    const INSIDE = `tcp:127.0.0.2:${port}`;
    const PRESENCED = `sip:${new URL(server.url('tcp')).host};transport=tcp`;
    const pbx = await startKamailio(CONFIG, {
      port,
      defines: { DOMAIN, DB: `text://${tables}`, PRESENCED, INSIDE, ...defines },
      flags: ['-l', INSIDE],
    });
    defer(() => pbx.stop());

    async function phone(user, { transport = 'tcp', password, ...options } = {}) {
      const peer = await Peer.open(pbx.url(transport), options);
      defer(() => peer.close());
      return logIn(peer, user, password);
    }
    return { pbx, phone };
  }

  const register = (peer, user, fields) =>
    peer.request('REGISTER', addressOf(user), {
      Contact: `<sip:${user}@${peer.address}>`,
      Expires: 600,
      ...fields,
    });

  function play(scenario, port, flags = []) {
    const cwd = folder();
    writeFileSync(join(cwd, 'call.xml'), scenario);
    return startSipp(['-sf', 'call.xml', '-m', CALLS_PER_PAIR, ...flags], { cwd, port, defer });
  }

  /** Registers a port, and hands it over to SIPp. */
  async function startCallee({ phone }, user, script) {
    const port = await freePort();
    const peer = await phone(user, { transport: 'udp', port });
    assert.equal((await register(peer, user)).status, 200);
    await peer.close();
    const sipp = await play(calleeScenarios[script], port);
    const socket = `0100007F:${port.toString(16).toUpperCase().padStart(4, '0')} 0`;
    await eventually(() => assert.ok(readFileSync('/proc/net/udp', 'utf8').includes(socket)));
    return sipp;
  }

  function startCaller({ pbx }, { caller, callee, script }) {
    return play(callerScenarios(addressOf(caller), addressOf(callee))[script], undefined, [
      [`127.0.0.1:${pbx.port}`, '-r', 20, '-l', 5],
      ['-au', caller, '-ap', passwordOf(caller), '-auth_uri', `${callee}@${DOMAIN}`],
    ]);
  }

  const GUARDED = ['--auth', '--trust-publisher', '127.0.0.2'];

  for (const flags of [[], GUARDED]) {
    const how = flags.length > 0 ? 'with --auth and --trust-publisher' : 'without --auth';
    it(`leaves every BLF lamp out after 200 calls, ${how}`, async () => {
      const office = await scene(flags);
      const watchAll = async () => {
        const reception = await office.phone('reception');
        return Promise.all(LINES.map((user) => watchLine(reception, user)));
      };
      const keys = await watchAll();
      assert.deepEqual(litAmong(keys), []);

      const programs = [];
      for (const { callee, phones } of PAIRS) {
        for (const script of phones) programs.push(await startCallee(office, callee, script));
      }
      for (const pair of PAIRS) programs.push(await startCaller(office, pair));
      await Promise.all(
        programs.map(async (sipp) => {
          assert.equal(await sipp.exited, 0, sipp.output);
          const counts = [...sipp.output.matchAll(/Successful call +\| +\d+ +\| +(\d+)/g)];
          assert.equal(Number(counts.at(-1)?.[1]), CALLS_PER_PAIR, sipp.output);
        }),
      );

      await eventually(() => assert.deepEqual(litAmong(keys), []), 10_000);
      await sleep(END_EXPIRED);
      assert.deepEqual(litAmong(keys), []);
      const newKeys = await watchAll();
      assert.deepEqual(litAmong(newKeys), []);
      for (const { body } of newKeys) assert.deepEqual(statesIn(body), ['terminated']);

      for (const { caller, callee, script } of PAIRS) {
        const wanted = script === 'talks' ? ['confirmed'] : ['trying', 'early'];
        for (const { user, seen } of keys.filter((key) => [caller, callee].includes(key.user))) {
          assert.ok(
            wanted.some((state) => seen.has(state)),
            `${user} was never ${wanted.join(' or ')}`,
          );
        }
      }
    });
  }

  it('shows each step of a call between phones behind NAT, with what pickup needs', async () => {
    const { phone } = await scene(GUARDED);
    const reception = await phone('reception', { transport: 'udp' });
    const keys = [await watchLine(reception, '101'), await watchLine(reception, '201')];
    const shows = (...lit) => eventually(() => assert.deepEqual(litAmong(keys), lit));
    const [caller, callee] = [await phone('101'), await phone('201', { transport: 'udp' })];
    caller.autoAnswer = callee.autoAnswer = undefined;
    // Both give the address of another peer, which stands for a private address.
    const elsewhere = await phone('nobody', { transport: 'udp' });
    const Contact = `<sip:phone@${elsewhere.address}>`;
    assert.equal((await register(callee, '201', { Contact })).status, 200);

    const call = { 'Call-ID': unique(), Contact };
    assert.equal((await caller.request('INVITE', addressOf('201'), call)).status, 100);
    const invite = await callee.next();
    const To = `${invite.header('To')};tag=201`;
    const tagged = { headers: (name) => (name === 'To' ? [To] : invite.headers(name)) };
    const routes = invite.headers('Record-Route');
    const answer = (status) =>
      callee.respond(tagged, status, { Contact, 'Record-Route': routes.join(', ') });
    answer(180);
    await shows('101 early', '201 early');
    for (const part of [
      `call-id="${call['Call-ID']}"`,
      'local-tag="201"',
      'remote-tag="101"',
      'direction="recipient"',
      `<identity>${addressOf('101')}</identity>`,
    ]) {
      assert.ok(keys[1].body.includes(part), `${part} is not in ${keys[1].body}`);
    }

    answer(200);
    const accepted = await caller.next(({ status }) => status === 200);
    const targetOf = (message) => /<(.*)>/.exec(message.header('Contact'))[1];
    const From = invite.header('From');
    const ack = { ...call, From, To, Route: routes.toReversed() };
    caller.send(caller.format('ACK', targetOf(accepted), ack));
    await callee.next(({ startLine }) => startLine.startsWith('ACK'));
    await shows('101 confirmed', '201 confirmed');

    const hungUp = callee.request('BYE', targetOf(invite), { ...call, To: From, Route: routes });
    caller.respond(await caller.next(({ startLine }) => startLine.startsWith('BYE')));
    assert.equal((await hungUp).status, 200);
    await shows();
    assert.deepEqual(elsewhere.inbox, []);
  });

  for (const [how, flags, options] of [
    ['without --auth', []],
    ['with --auth', GUARDED],
    [
      'with users that only Kamailio knows',
      [...GUARDED, '--trust-proxy', '127.0.0.2'],
      { users: [], defines: { VOUCH: 1 } },
    ],
  ]) {
    it(`shows a registration as presence, ${how}`, async () => {
      const { phone } = await scene(flags, options);
      const dialog = await (await phone('reception')).subscribe(addressOf('201'));
      assert.equal(dialog.response.status, 200);
      assert.doesNotMatch((await dialog.notify()).body, /<basic>open</);
      const desk = await phone('201');
      const binding = { 'Call-ID': unique() };
      assert.equal((await register(desk, '201', binding)).status, 200);
      assert.match((await dialog.notify()).body, /<basic>open</);
      // Kamailio can remove a publication only once it has the 200, which precedes this one.
      assert.equal((await dialog.refresh()).status, 200);
      await dialog.notify();
      const removal = { ...binding, CSeq: '2 REGISTER', Expires: 0 };
      assert.equal((await register(desk, '201', removal)).status, 200);
      assert.doesNotMatch((await dialog.notify()).body, /<basic>open</);
    });
  }

  it('lets our own client find out that it may publish diffs', async () => {
    const { pbx } = await scene(GUARDED);
    const user = addressOf('101');
    const userAgent = await connect(pbx.url('tcp'), { user, password: passwordOf('101') });
    defer(() => userAgent.stop());
    const [publisher, watcher] = [new Publisher(userAgent, user), new Watcher(userAgent, user)];
    await watcher.start();
    assert.equal((await publisher.publish({ status: 'closed' })).form, 'pidf-full');
    assert.equal((await publisher.publish({ status: 'open' })).form, 'pidf-diff');
    await eventually(() => assert.equal(watcher.latest.presence.status, 'open'));
  });

  it("lends a phone none of Kamailio's right to publish, and checks passwords", async () => {
    const { phone } = await scene(GUARDED);
    const [own, other] = [addressOf('101'), addressOf('201')];
    const user = await phone('101');
    assert.equal((await user.publish(own, pidf(own))).status, 200);
    assert.equal((await user.publish(other, pidf(other))).status, 403);
    assert.equal((await register(user, '201')).status, 401);

    const guesser = await phone('101', { password: 'guess' });
    assert.equal((await guesser.publish(own, pidf(own))).status, 401);
    assert.equal((await register(guesser, '101')).status, 401);
    assert.equal((await guesser.request('INVITE', other)).status, 407);
  });

  it('relays nothing outside a call or a subscription', async () => {
    const { pbx, phone } = await scene(GUARDED);
    const stranger = await phone('nobody', { transport: 'udp', host: '127.0.0.3' });
    const target = await phone('nobody', { transport: 'udp' });
    const uri = `sip:201@${target.address}`;
    const fields = { To: `<${uri}>;tag=1`, Route: `<sip:127.0.0.1:${pbx.port};lr>` };
    for (const method of ['INVITE', 'NOTIFY', 'BYE']) {
      assert.equal((await stranger.request(method, uri, fields)).status, 481, method);
    }
    assert.deepEqual(target.inbox, []);
  });
});
