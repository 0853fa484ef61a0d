import assert from 'node:assert/strict';
import { ANN, PARTIAL, plain } from '../support/presence.js';
import { useAdvice } from './scene.js';

const BRIEF = { Expires: 60 };

/** Subscribes, and resolves to the dialog when the server has the answer to the first NOTIFY. */
async function watch(peer, fields, uri = ANN) {
  const dialog = await peer.subscribe(uri, fields);
  await dialog.notify();
  await peer.request('OPTIONS', ANN);
  return dialog;
}

describe('advice on subscriptions', () => {
  const { scene } = useAdvice();

  describe('a second subscription', () => {
    it('is marked where a dialog was live, until the client uses both', async () => {
      const { phone, only, codes } = await scene();
      const first = await watch(phone);
      const second = await watch(phone);
      assert.ok((await only('subscription-duplicate')).request.head.includes(second.callId));
      await first.refresh({ Expires: 0 });
      assert.deepEqual(await codes(), []);
    });

    it('is right for a client that may have restarted on its UDP port, but not twice', async () => {
      const { peer, clock, codes } = await scene();
      const phone = await peer('udp');
      for (const expected of [[], [], ['subscription-duplicate']]) {
        await watch(phone);
        assert.deepEqual(await codes(), expected);
        await clock.tick(1000);
      }
    });

    it('is right for other state, another format, another device, and a fetch', async () => {
      const { phone, peer, codes } = await scene();
      await watch(phone);
      await watch(phone, {}, 'sip:bob@example.com');
      await watch(phone, { Event: 'dialog' });
      await watch(phone, PARTIAL);
      await watch(await peer('tcp'));
      await phone.fetch(ANN);
      assert.deepEqual(await codes(), []);
    });

    it('is right once the first has ended, or its NOTIFY was lost', async () => {
      const { phone, server, codes, pass } = await scene();
      await (await watch(phone)).refresh({ Expires: 0 });
      await watch(phone);
      await server.controls.expireSubscription();
      const third = await watch(phone, BRIEF);
      await server.controls.dropNextNotify();
      await third.refresh();
      await phone.settle();
      await watch(phone);
      await pass(60);
      assert.deepEqual(await codes(), []);
    });
  });

  describe('a lapse', () => {
    it('is marked at the last SUBSCRIBE', async () => {
      const { phone, codes, only, pass } = await scene();
      const dialog = await watch(phone, BRIEF);
      await pass(50);
      await dialog.refresh();
      await pass(50);
      assert.deepEqual(await codes(), []);
      await pass(10);
      assert.match((await only('subscription-lapsed')).request.head, /CSeq: 2 SUBSCRIBE/);
    });

    it("is not the client's if the server ended the subscription or did not refresh it", async () => {
      const { phone, server, codes, pass } = await scene();
      await watch(phone, BRIEF);
      await server.controls.expireSubscription();
      const [refused, fooled] = [
        await watch(phone, BRIEF, 'sip:bob@example.com'),
        await watch(phone, BRIEF, 'sip:eve@example.com'),
      ];
      await pass(30);
      await server.controls.answerWith({ status: 503 });
      await refused.refresh();
      await server.controls.answerWith({ status: 204, headers: BRIEF });
      await fooled.refresh();
      await pass(70);
      assert.deepEqual(await codes(), []);
    });

    it('is right for a web page that was closed, but not for one that is open', async () => {
      const { peer, advice, pass } = await scene();
      const [closed, open] = [await peer('ws'), await peer('ws')];
      for (const page of [closed, open]) {
        await page.publish(ANN, plain(), BRIEF);
        await watch(page, BRIEF, 'sip:bob@example.com');
      }
      await pass(20);
      await closed.close();
      await pass(40);
      const items = await advice();
      assert.deepEqual(
        items.map(({ code }) => code),
        ['publication-lapsed', 'subscription-lapsed'],
      );
      assert.ok(items.every(({ messageId }) => messageId > 8));
    });
  });

  describe('an unanswered NOTIFY', () => {
    for (const transport of ['udp', 'tcp']) {
      it(`is marked over ${transport} after two seconds, and only once`, async () => {
        const { phone, peer, clock, codes, only, pass } = await scene();
        const watcher = await peer(transport);
        const dialog = await watch(watcher);
        watcher.autoAnswer = undefined;
        await phone.publish(ANN, plain());
        await dialog.notify();
        await clock.tick(1999);
        assert.deepEqual(await codes(), []);
        await clock.tick(1);
        assert.deepEqual(await codes(), ['notify-unanswered']);
        await pass(100);
        const { request, user, peer: url } = await only('notify-unanswered');
        assert.match(request.head, /CSeq: 2 NOTIFY/);
        assert.deepEqual(
          [user, url],
          ['sip:watcher@example.com', `${transport}://${watcher.address}`],
        );
      });
    }

    it('stays marked after a response with a wrong branch, until the right one comes', async () => {
      const { peer, clock, codes } = await scene();
      const watcher = Object.assign(await peer('ws'), { autoAnswer: 100 });
      const notify = await (await watcher.subscribe(ANN)).notify();
      const ownVia = [`SIP/2.0/WS ${watcher.address};branch=z9hG4bKown`];
      watcher.respond({ headers: (name) => (name === 'Via' ? ownVia : notify.headers(name)) });
      await watcher.request('OPTIONS', ANN);
      await clock.tick(2000);
      assert.deepEqual(await codes(), ['notify-unanswered']);
      watcher.respond(notify);
      await watcher.request('OPTIONS', ANN);
      assert.deepEqual(await codes(), []);
    });

    it('is marked if the watcher hangs up later, but not if it was just leaving', async () => {
      const { peer, only, pass } = await scene();
      const [silent, leaving] = [await peer('ws'), await peer('ws')];
      for (const page of [silent, leaving]) await watch(Object.assign(page, { autoAnswer: 0 }));
      await leaving.close();
      await pass(0);
      await silent.close();
      await pass(0);
      assert.equal((await only('notify-unanswered')).messageId, 3);
    });

    it('is not one that was answered late, refused, or cut off by a reconnection', async () => {
      const { peer, codes, pass } = await scene();
      const [slow, refusing, moving] = [await peer(), await peer(), await peer('tcp')];
      [slow.autoAnswer, refusing.autoAnswer, moving.autoAnswer] = [undefined, 481, undefined];
      const notify = await (await slow.subscribe(ANN)).notify();
      await watch(refusing);
      const dialog = await watch(moving);
      await pass(10);
      slow.respond(notify);
      dialog.peer = await peer('tcp');
      await dialog.refresh();
      await pass(60);
      assert.deepEqual(await codes(), []);
    });
  });

  describe('a Contact', () => {
    const via = (peer, sentBy = peer.address) => ({
      Via: `SIP/2.0/${peer.transport.toUpperCase()} ${sentBy};rport;branch=z9hG4bK1`,
    });

    for (const [transport, contact] of [
      ['udp', 'sip:ann@127.0.0.2:9'],
      ['udp', 'sip:ann@127.0.0.1:9'],
      ['udp', 'sip:ann@0.0.0.0'],
      ['tcp', 'sip:watcher@example.com'],
      ['tcp', 'sip:ann@a1b2.invalid;transport=tcp'],
    ]) {
      it(`is marked over ${transport} if it is ${contact}`, async () => {
        const { peer, only } = await scene();
        const phone = await peer(transport);
        await watch(phone, { ...via(phone), Contact: `<${contact}>` });
        const { message } = await only('contact-unreachable');
        assert.ok(message.includes(`${contact}, but the request came from ${phone.address}.`));
      });
    }

    it('is marked if Via agrees, but the address is not one of this machine', async () => {
      const { phone, only } = await scene();
      // The NOTIFY takes the open connection, so nothing is sent to this address.
      await watch(phone, { ...via(phone, '203.0.113.7'), Contact: '<sip:ann@203.0.113.7>' });
      assert.match((await only('contact-unreachable')).message, /Contact is sip:ann@203.0.113.7,/);
    });

    it('is marked if it names a UDP port where nothing answers', async () => {
      const { peer, only, pass } = await scene();
      const [phone, deaf, listening] = [await peer(), await peer(), await peer()];
      deaf.autoAnswer = undefined;
      for (const socket of [deaf, listening]) {
        await phone.subscribe(ANN, { Contact: `<sip:ann@${socket.address}>` });
        await socket.next();
      }
      await pass(0);
      const { messageId, message } = await only('contact-unreachable');
      assert.equal(messageId, 1);
      assert.ok(message.includes(`leads to udp://${deaf.address},`), message);
    });

    it('is right over WebSocket, with ob, as a name, and on another socket of this machine', async () => {
      const { peer, codes } = await scene();
      await watch(await peer('ws'));
      await watch(await peer('tcp'), { Contact: '<sip:ann@127.0.0.2:9;transport=tcp;ob>' });
      await watch(await peer('tcp'), { Contact: '<sip:ann@127.0.0.1:9;transport=tcp>' });
      await watch(await peer(), { Contact: '<sip:ann@localhost:9>' });
      for (const address of ['127.0.0.1:9', '127.0.0.2:9']) {
        const phone = await peer();
        await watch(phone, { ...via(phone, address), Contact: `<sip:ann@${address}>` });
      }
      assert.deepEqual(await codes(), []);
    });

    it('is marked at its SUBSCRIBE if a NOTIFY could not get there', async () => {
      const { phone, peer, only, pass } = await scene();
      const [gone, outbound] = [await peer('tcp'), await peer('tcp')];
      await watch(gone);
      await watch(outbound, { Contact: `<sip:ann@${outbound.address};transport=tcp;ob>` });
      await Promise.all([gone.close(), outbound.close()]);
      await phone.publish(ANN, plain());
      await pass(5);
      const { messageId, message } = await only('contact-unreachable');
      assert.equal(messageId, 1);
      assert.match(message, /could not be delivered to the Contact sip:watcher@.*ECONNREFUSED/);
    });
  });

  it('marks a refresh that repeats its CSeq', async () => {
    const { phone, only } = await scene();
    await (await watch(phone)).refresh({ CSeq: '1 SUBSCRIBE' });
    assert.match((await only('cseq-not-incremented')).message, /repeats CSeq 1\./);
  });
});
