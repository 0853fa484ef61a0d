import assert from 'node:assert/strict';
import { ANN, plain, tagOf, tuple } from '../support/presence.js';
import { ADVICE, useAdvice } from './scene.js';

const OPEN = plain(tuple('desk'));
const CLOSED = plain(tuple('desk', 'closed'));
const BRIEF = { Expires: 60 };

describe('advice on publications', () => {
  const { scene } = useAdvice();

  describe('a second publication', () => {
    it('is marked where the client held an entity tag', async () => {
      const { phone, read } = await scene();
      const first = await phone.publish(ANN, OPEN);
      await phone.publish(ANN, CLOSED);
      assert.deepEqual(await read(ADVICE), {
        complete: true,
        items: [
          {
            code: 'publication-duplicate',
            message:
              'This PUBLISH made another publication, although the client held the entity tag ' +
              `${first.header('SIP-ETag')}. The earlier one stays until it expires. Send the tag in ` +
              'SIP-If-Match to modify it.',
            reference: 'RFC 3903 §4.2',
            url: 'https://www.rfc-editor.org/rfc/rfc3903#section-4.2',
            messageId: 3,
            peer: `tcp://${phone.address}`,
            user: ANN,
          },
        ],
      });
    });

    it('is recognised by its Call-ID if the tuples have new ids, and after a refresh', async () => {
      const { phone, only } = await scene();
      const call = { 'Call-ID': 'one' };
      await phone.publish(ANN, '', { ...call, ...tagOf(await phone.publish(ANN, OPEN, call)) });
      await phone.publish(ANN, plain(tuple('other')), call);
      assert.equal((await only('publication-duplicate')).messageId, 5);
    });

    it('is marked at the third if only the contacts match, as two devices might', async () => {
      const { peer, advice } = await scene();
      for (const transport of ['udp', 'tcp', 'ws']) {
        const phone = await peer(transport);
        const counts = [];
        for (const id of ['a', 'b', 'c', 'd']) {
          await phone.publish(ANN, plain(tuple(id, 'open', 'here', ANN)));
          const items = await advice();
          counts.push(items.filter(({ peer }) => peer.startsWith(transport)).length);
        }
        assert.deepEqual(counts, [0, 0, 1, 2], transport);
      }
    });

    it('is right for devices behind a PBX that have their own contacts, or use their tags', async () => {
      const { phone: pbx, codes } = await scene();
      for (const id of ['desk', 'car', 'home']) await pbx.publish(ANN, plain(tuple(id)));
      const device = (id) => pbx.publish(ANN, plain(tuple(id, 'open', 'here', ANN)));
      await pbx.publish(ANN, '', tagOf(await device('a')));
      await device('b');
      await device('c');
      assert.deepEqual(await codes(), []);
    });

    it('is right for a client that may have restarted on its UDP port, but not twice', async () => {
      const { peer, clock, codes, only } = await scene();
      const phone = await peer('udp');
      await phone.publish(ANN, OPEN);
      await clock.tick(1000);
      await phone.publish(ANN, OPEN);
      assert.deepEqual(await codes(), []);
      await clock.tick(1000);
      await phone.publish(ANN, OPEN);
      assert.equal((await only('publication-duplicate')).messageId, 5);
    });

    it('is right whenever a new Call-ID in REGISTER shows a restart', async () => {
      const { peer, codes } = await scene();
      const phone = await peer('udp');
      for (const boot of ['one', 'two', 'three', 'three']) {
        assert.deepEqual(await codes(), []);
        await phone.request('REGISTER', ANN, { 'Call-ID': boot });
        await phone.publish(ANN, OPEN);
      }
      assert.deepEqual(await codes(), ['publication-duplicate']);
    });

    it('is right after a lost response if each request has a new Call-ID', async () => {
      const { phone, codes } = await scene();
      const first = await phone.publish(ANN, OPEN);
      await phone.publish(ANN, CLOSED, tagOf(first));
      assert.equal((await phone.publish(ANN, CLOSED, tagOf(first))).status, 412);
      await phone.publish(ANN, CLOSED);
      assert.deepEqual(await codes(), []);
    });

    it('is marked where the client did not wait for the first response', async () => {
      const { phone, only } = await scene();
      const fields = { Event: 'presence', 'Content-Type': 'application/pidf+xml' };
      const both = [OPEN, CLOSED].map((body) => phone.format('PUBLISH', ANN, fields, body));
      phone.send(Buffer.concat(both));
      await Promise.all([phone.next(), phone.next()]);
      assert.match((await only('publication-duplicate')).message, /without waiting for the entity/);
    });

    it('is right for another device, another service, and another phone behind one proxy', async () => {
      const { phone, peer, codes } = await scene();
      await phone.publish(ANN, OPEN);
      await (await peer('tcp')).publish(ANN, OPEN);
      await phone.publish(ANN, plain(tuple('chat')));
      const proxy = await peer('tcp');
      for (const n of [1, 2]) {
        const hops = [proxy.address, `192.0.2.${n}`];
        const Via = hops.map((hop) => `SIP/2.0/TCP ${hop};branch=z9hG4bK${n}`);
        assert.equal((await proxy.publish(ANN, OPEN, { Via })).status, 200);
      }
      assert.deepEqual(await codes(), []);
    });

    it('is right after a removal and after a 412', async () => {
      const { phone, server, codes } = await scene();
      await phone.publish(ANN, '', { ...tagOf(await phone.publish(ANN, OPEN)), Expires: 0 });
      const second = await phone.publish(ANN, OPEN);
      await server.controls.forgetEntityTag({ uri: ANN });
      assert.equal((await phone.publish(ANN, CLOSED, tagOf(second))).status, 412);
      await phone.publish(ANN, CLOSED);
      assert.deepEqual(await codes(), []);
    });

    it('is right after a lost response, and so is the lapse of the first', async () => {
      const { phone, codes, pass } = await scene();
      const call = { 'Call-ID': 'one', ...BRIEF };
      const first = await phone.publish(ANN, OPEN, call);
      await phone.publish(ANN, CLOSED, { ...call, ...tagOf(first) });
      assert.equal((await phone.publish(ANN, CLOSED, { ...call, ...tagOf(first) })).status, 412);
      await phone.publish(ANN, CLOSED, { ...call, Expires: 600 });
      await pass(60);
      assert.deepEqual(await codes(), []);
    });

    it('is right for a PBX that publishes one call each, and leaves them to expire', async () => {
      const { phone, codes, pass } = await scene();
      const fields = { Event: 'dialog', 'Content-Type': 'application/dialog-info+xml', ...BRIEF };
      for (const id of ['a', 'b']) {
        const body =
          `<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="0" state="full" ` +
          `entity="${ANN}"><dialog id="${id}"><state>early</state></dialog></dialog-info>`;
        assert.equal((await phone.publish(ANN, body, { ...fields, 'Call-ID': 'pbx' })).status, 200);
      }
      await pass(60);
      assert.deepEqual(await codes(), []);
    });

    it('is forgiven once the client shows that it keeps both', async () => {
      const { phone, codes } = await scene();
      const first = await phone.publish(ANN, OPEN);
      await phone.publish(ANN, CLOSED);
      assert.deepEqual(await codes(), ['publication-duplicate']);
      await phone.publish(ANN, '', tagOf(first));
      assert.deepEqual(await codes(), []);
    });

    it('is not seen in a retransmission', async () => {
      const { peer, codes } = await scene();
      const phone = await peer('udp');
      const fields = { Event: 'presence', 'Content-Type': 'application/pidf+xml' };
      const bytes = phone.format('PUBLISH', ANN, fields, OPEN);
      phone.send(bytes);
      await phone.exchange(bytes);
      await phone.exchange(bytes);
      assert.deepEqual(await codes(), []);
      await phone.publish(ANN, CLOSED);
      assert.deepEqual(await codes(), ['publication-duplicate']);
    });
  });

  describe('a lapse', () => {
    it('is marked at the last PUBLISH, once the publication has run out', async () => {
      const { phone, codes, only, pass } = await scene();
      const first = await phone.publish(ANN, OPEN, BRIEF);
      await pass(50);
      await phone.publish(ANN, '', { ...tagOf(first), ...BRIEF });
      await pass(50);
      assert.deepEqual(await codes(), []);
      await pass(10);
      const { messageId, message } = await only('publication-lapsed');
      assert.equal(messageId, 3);
      assert.match(message, /ran out after 60 s/);
    });

    it('is seen within seconds on a server that grants little time', async () => {
      const { phone, only, pass } = await scene({ minExpires: 1, maxExpires: 2 });
      await phone.publish(ANN, OPEN, { Expires: 3600 });
      await pass(0);
      assert.match((await only('publication-lapsed')).message, /ran out after 2 s/);
    });

    it('is marked if the refresh comes too late', async () => {
      const { phone, clock, only, pass } = await scene();
      await clock.tick(100);
      const first = await phone.publish(ANN, OPEN, BRIEF);
      await clock.tick(60_000);
      assert.equal((await phone.publish(ANN, '', tagOf(first))).status, 412);
      await phone.publish(ANN, OPEN);
      await pass(1);
      assert.equal((await only('publication-lapsed')).messageId, 1);
    });

    it("is not the client's if the server refused the refresh or removed the publication", async () => {
      const { phone, server, call, read, codes, pass } = await scene();
      await phone.publish(ANN, OPEN, BRIEF);
      const [{ id }] = (await read('/api/publications')).items;
      const removal = await call('DELETE', `/api/publications/${ANN}/${id}`);
      assert.equal(removal.status, 204);
      const bob = 'sip:bob@example.com';
      const first = await phone.publish(bob, plain(tuple('desk'), bob), BRIEF);
      await server.controls.answerWith({ status: 503 });
      await phone.publish(bob, '', tagOf(first));
      await pass(60);
      assert.deepEqual(await codes(), []);
    });

    it('is meant by a client that publishes and hangs up, but not by one that goes later', async () => {
      const { phone, peer, only, pass } = await scene();
      await phone.publish(ANN, OPEN, BRIEF);
      await phone.close();
      await pass(0);
      const crashing = await peer('tcp');
      await crashing.publish(ANN, OPEN, BRIEF);
      await pass(20);
      await crashing.close();
      await pass(40);
      assert.equal((await only('publication-lapsed')).messageId, 3);
    });
  });
});
