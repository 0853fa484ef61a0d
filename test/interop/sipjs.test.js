import assert from 'node:assert/strict';
import { Publisher, Registerer, Subscriber, UserAgent } from 'sip.js';
import { Queue } from '../client/peer.js';
import { ANN, BOB, PASSWORDS, useScene } from './scene.js';

const document = (note) =>
  `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="${ANN}"><tuple id="web">` +
  `<status><basic>open</basic></status><note>${note}</note></tuple></presence>`;

const reaches = (machine, wanted) =>
  new Promise((resolve) =>
    machine.stateChange.addListener((state) => state === wanted && resolve()),
  );

describe('stock sip.js over WebSocket', () => {
  const { start, defer, bobAt, provideWebSocket } = useScene();

  async function scene() {
    provideWebSocket();
    const server = await start();
    const userAgent = new UserAgent({
      uri: UserAgent.makeURI(ANN),
      authorizationPassword: PASSWORDS[ANN],
      transportOptions: { server: server.url('ws') },
      logBuiltinEnabled: false,
    });
    await userAgent.start();
    defer(() => userAgent.stop());
    return { userAgent, bob: await bobAt(server.url('ws')) };
  }

  it('registers and unregisters', async () => {
    const registerer = new Registerer((await scene()).userAgent);
    await Promise.all([reaches(registerer, 'Registered'), registerer.register()]);
    assert.equal(registerer.contacts.length, 1);
    await Promise.all([reaches(registerer, 'Unregistered'), registerer.unregister()]);
  });

  it('publishes notes that are not ASCII, and withdraws them', async () => {
    const { userAgent, bob } = await scene();
    const publisher = new Publisher(userAgent, UserAgent.makeURI(ANN), 'presence', {
      contentType: 'application/pidf+xml',
    });
    const note = 'Grüße aus 東京 🎉';
    await Promise.all([reaches(publisher, 'Published'), publisher.publish(document(note))]);
    const { presence } = await bob.seesAnn(({ status }) => status === 'open');
    assert.equal(presence.tuples[0].notes[0].text, note);
    await Promise.all([reaches(publisher, 'Unpublished'), publisher.unpublish()]);
    await bob.seesAnn(({ status }) => status === 'closed');
  });

  it('is notified of notes that are not ASCII, and unsubscribes', async () => {
    const { userAgent, bob } = await scene();
    const bodies = new Queue();
    const subscriber = new Subscriber(userAgent, UserAgent.makeURI(BOB), 'presence');
    subscriber.delegate = {
      onNotify(notification) {
        void notification.accept();
        bodies.push(notification.request.body);
      },
    };
    await subscriber.subscribe();
    assert.match(await bodies.next(), /<basic>open</);
    assert.equal((await bob.publish('closed', 'Обед 🍜')).form, 'pidf-diff');
    assert.match(await bodies.next(), /<basic>closed<.*<note>Обед 🍜<\/note>.*<\/presence>\s*$/s);
    await Promise.all([reaches(subscriber, 'Terminated'), subscriber.unsubscribe()]);
  });
});
