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
      it(`is marked once over ${transport}, when its transaction has timed out`, async () => {
        const { phone, peer, codes, only, pass } = await scene();
        const watcher = await peer(transport);
        const dialog = await watch(watcher);
        watcher.autoAnswer = undefined;
        await phone.publish(ANN, plain());
        await dialog.notify();
        await pass(20);
        assert.deepEqual(await codes(), []);
        await pass(100);
        const { request, user, peer: url } = await only('notify-unanswered');
        assert.match(request.head, /CSeq: 2 NOTIFY/);
        assert.deepEqual(
          [user, url],
          ['sip:watcher@example.com', `${transport}://${watcher.address}`],
        );
      });
    }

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
