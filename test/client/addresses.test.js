import assert from 'node:assert/strict';
import { join } from 'node:path';
import { UserAgent } from 'sip.js';
import { Publisher, Watcher } from '../../dist/client/node.js';
import { useCommands } from '../cli/running.js';
import { full } from '../pidf/documents.js';
import { addUsers } from '../support/users.js';
import { useClients } from './clients.js';
import { Peer } from './peer.js';

const ESCAPED = ['a%25b', 'a%2541', '%25', 'a%3Ab', 'a%40b', 'a%20b', 'a;b=c', 'j%C3%B6rg'].map(
  (user) => `sip:${user}@example.com`,
);
const NUMBERS = ['tel:+15550100', 'tel:7042;phone-context=example.com'];
const BOB = 'sip:bob@example.com';

describe('addresses in the client', () => {
  const clients = useClients();
  const commands = useCommands();

  async function guarded(...users) {
    const db = join(clients.folder(), 'presence.db');
    await addUsers(db, Object.fromEntries(users.map((user) => [user, 'secret'])));
    return clients.start({ auth: true, db, listBatchTime: 0 });
  }

  /** The user publishes twice, and sees that both directly and in a list. */
  async function roundTrip(userAgent, uri) {
    const publisher = new Publisher(userAgent, uri);
    await publisher.publish({ status: 'open' });
    const direct = await clients.watch(userAgent, uri);
    const listed = await clients.watch(userAgent, 'sip:lists@example.com', { members: [uri] });
    assert.equal((await publisher.publish({ status: 'closed' })).form, 'pidf-diff');
    for (const updates of [direct, listed]) {
      for (const status of ['open', 'closed']) {
        const { presence } = await updates.next();
        assert.deepEqual([presence.entity, presence.status], [uri, status]);
      }
    }
    await publisher.stop();
  }

  it('keep their escapes, with Digest', async () => {
    const { url } = await guarded(...ESCAPED);
    for (const user of ESCAPED)
      await roundTrip(await clients.connect(url('tcp'), { user, password: 'secret' }), user);
  });

  for (const scheme of ['tcp', 'ws']) {
    it(`may be telephone numbers, over ${scheme}`, async () => {
      const { url } = await clients.start({ listBatchTime: 0 });
      for (const user of NUMBERS)
        await roundTrip(await clients.connect(url(scheme), { user }), user);
    });
  }

  it('may be a URI that sip.js has parsed', async () => {
    const { url } = await clients.start();
    const uri = UserAgent.makeURI(ESCAPED[0]);
    const updates = await clients.watch(await clients.connect(url('tcp'), { user: uri }), uri);
    assert.equal((await updates.next()).presence.entity, ESCAPED[0]);
  });

  it("go out as they were given, in requests, in answers and to the server's Contact", async () => {
    const peer = await Peer.start();
    clients.defer(() => peer.stop());
    const userAgent = await clients.connect(peer.url, { user: 'tel:+1-555-0199', password: 'x' });
    const watcher = new Watcher(userAgent, NUMBERS[1]);
    const started = watcher.start();
    await peer.answer(401, { 'WWW-Authenticate': 'Digest realm="r", nonce="n"' });
    const dialog = await peer.answer(200, { Expires: 600 });
    assert.deepEqual([dialog.uri, dialog.header('To')], [NUMBERS[1], `<${NUMBERS[1]}>`]);
    assert.match(dialog.header('From'), /^<tel:\+1-555-0199>;tag=/);
    assert.match(dialog.header('Authorization'), /username="\+1-555-0199".* uri="tel:7042;phone/);

    const answers = [];
    peer.onResponse = (message) => answers.push(message.header('From'));
    const Contact = '<sip:a%2541@127.0.0.1>';
    const From = `"A <b>" <${NUMBERS[1]}>;tag=peer`;
    assert.equal(await dialog.notify(full(1, 'open'), { From, Contact }), 200);
    assert.equal(await dialog.notify('', { From: 'tel:7042;tag=peer', Contact }), 200);
    assert.deepEqual(answers, [From, '<tel:7042>;tag=peer']);
    await started;
    void watcher.stop();
    assert.equal((await peer.answer(481)).uri, 'sip:a%2541@127.0.0.1');
  });

  it('work in the commands, with Digest', async () => {
    const { url } = await guarded(ESCAPED[0], BOB);
    const run = async (...args) => {
      const env = { PRESENCED_PASSWORD: 'secret' };
      const running = commands.start([...args, '--once', '--server', url('tcp')], { env });
      const status = await running.exited;
      return [status, [...running.stdout.items, ...running.stderr.items].join()].join();
    };
    assert.match(await run('publish', ESCAPED[0], '--status', 'busy'), /^0,.*a%25b@/);
    assert.match(await run('watch', ESCAPED[0], '--user', 'a%25b'), /^0,.*a%25b@.*open, busy/);
    assert.match(await run('watch', NUMBERS[0], '--user', BOB), /^0,.*tel:\+15550100 {2}closed/);
    assert.match(await run('watch', NUMBERS[0], '--user', 'bob'), /^2,.*name@domain/);
  });
});
