// Testing a SIP client against a server of its own. Put yours in the place of Watcher and Publisher.
//
//   npx mocha --no-config examples/client.test.js
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { createServer } from 'presenced';
import { connect, Publisher, Watcher } from 'presenced/client';

const ALICE = 'sip:alice@example.com';
const saying = (note) => ({
  tuples: ['desk', 'mobile'].map((id) => ({ id, basic: 'open', contact: `${ALICE};gr=${id}` })),
  notes: [note],
});

describe('a presence client', function () {
  this.timeout(20_000);
  let server, userAgent, publisher, updates;

  /** Resolves to the next update that the watcher gets. */
  const nextUpdate = async () => (await once(updates, 'update'))[0];

  async function publishAndSee(note) {
    const [update] = await Promise.all([nextUpdate(), publisher.publish(saying(note))]);
    assert.equal(update.presence.notes[0].text, note);
    return update;
  }

  beforeEach(async () => {
    // Port 0 and a database in memory, so that any number of these can run at once.
    server = createServer({
      listen: ['tcp://127.0.0.1:0'],
      http: 'off',
      db: ':memory:',
      logLevel: 'warn',
    });
    const { sip } = await server.start();
    userAgent = await connect(sip[0], { user: ALICE });
    publisher = new Publisher(userAgent, ALICE);
    await publisher.publish(saying('Good morning'));
    updates = new EventEmitter();
    const onUpdate = (update) => updates.emit('update', update);
    await new Watcher(userAgent, ALICE, { onUpdate }).start();
  });

  afterEach(async () => {
    await userAgent.stop();
    await server.stop();
  });

  it('gets a change as a diff', async () => {
    assert.equal((await publishAndSee('At lunch')).form, 'pidf-diff');
  });

  it('asks for full state when a version is missing', async () => {
    await server.controls.skipVersion({ uri: ALICE });
    assert.equal((await publishAndSee('At lunch')).form, 'pidf-full');
  });

  it('subscribes again when its subscription expires', async () => {
    const [update] = await Promise.all([nextUpdate(), server.controls.expireSubscription()]);
    // That was the last NOTIFY of the old subscription; a new one counts from 1 again.
    assert.equal(update.version, 2);
    assert.equal((await nextUpdate()).version, 1);
  });

  it('publishes anew when its entity tag is forgotten', async () => {
    await server.controls.forgetEntityTag({ uri: ALICE });
    assert.equal((await publisher.publish(saying('At lunch'))).form, 'pidf-full');
  });

  it('reports a refusal', async () => {
    await server.controls.answerWith({ method: 'PUBLISH', status: 403 });
    await assert.rejects(publisher.publish(saying('At lunch')), { status: 403 });
  });
});
