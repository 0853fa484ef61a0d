import assert from 'node:assert/strict';
import { once } from 'node:events';
import JsSIP from 'jssip';
import { Queue } from '../client/peer.js';
import { call, info, PBX } from '../packages/dialog/calls.js';
import { tagOf } from '../support/presence.js';
import { logIn } from '../support/users.js';
import { ANN, BOB, PASSWORDS, useScene } from './scene.js';

describe('JsSIP over WebSocket', () => {
  const { start, defer, bobAt, provideWebSocket } = useScene();

  async function scene() {
    provideWebSocket();
    const server = await start();
    const sockets = [new JsSIP.WebSocketInterface(server.url('ws'))];
    const userAgent = new JsSIP.UA({
      uri: ANN,
      password: PASSWORDS[ANN],
      sockets,
      user_agent: 'Web phone',
    });
    userAgent.start();
    defer(() => {
      const disconnected = once(userAgent, 'disconnected');
      userAgent.stop();
      return disconnected;
    });
    await once(userAgent, 'registered');
    return { server, userAgent };
  }

  function watchBob(userAgent, event, type) {
    const bodies = new Queue();
    const subscriber = userAgent.subscribe(BOB, event, type, { contentType: type });
    subscriber.on('notify', (_isFinal, _request, body) => bodies.push(body));
    subscriber.subscribe();
    // Stopping the user agent leaves a subscriber's refresh timer running.
    const ended = once(subscriber, 'terminated');
    const end = () => (subscriber.terminate(), ended);
    defer(end);
    return { subscriber, bodies, end };
  }

  it('registers, is notified of notes that are not ASCII, and unsubscribes', async () => {
    const { server, userAgent } = await scene();
    const bob = await bobAt(server.url('tcp'));
    const { subscriber, bodies, end } = watchBob(userAgent, 'presence', 'application/pidf+xml');
    assert.match(await bodies.next(), /<basic>open</);
    await bob.publish('closed', 'Обед 🍜');
    assert.match(await bodies.next(), /<basic>closed<.*<note>Обед 🍜<\/note>.*<\/presence>\s*$/s);
    assert.equal((await end())[0], subscriber.C.FINAL_NOTIFY_RECEIVED);
  });

  it('follows a call as a BLF key', async () => {
    const { server, userAgent } = await scene();
    const { bodies } = watchBob(userAgent, 'dialog', PBX['Content-Type']);
    assert.match(await bodies.next(), /<state>terminated</);
    const pbx = logIn(await server.peer(), 'bob', PASSWORDS[BOB]);
    let tag = {};
    for (const state of ['early', 'confirmed', 'terminated']) {
      tag = tagOf(await pbx.publish(BOB, info(call('a', state)), { ...PBX, ...tag }));
      assert.match(await bodies.next(), new RegExp(`<dialog id="a".*<state>${state}<`));
    }
  });
});
