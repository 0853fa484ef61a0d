import assert from 'node:assert/strict';
import { ANN, plain } from '../support/presence.js';
import { useAdvice } from './scene.js';

const register = (peer, Expires, uri = `sip:ann@${peer.address}`) =>
  peer.request('REGISTER', ANN, { Contact: `<${uri}>`, Expires });

describe('advice on any request', () => {
  const { scene } = useAdvice();

  it('marks a branch without the magic cookie once, however often it is retransmitted', async () => {
    const { peer, only } = await scene();
    const phone = await peer();
    const bytes = phone.format('OPTIONS', ANN, { Via: `SIP/2.0/UDP ${phone.address};branch=1` });
    for (let round = 0; round < 2; round++) {
      phone.send(bytes);
      await phone.next();
    }
    assert.equal((await only('branch-without-cookie')).messageId, 1);
  });

  it('marks a From without a tag, and a missing Max-Forwards', async () => {
    const { phone, codes } = await scene();
    await phone.request('OPTIONS', ANN, { From: `<${ANN}>` });
    await phone.request('OPTIONS', ANN, { 'Max-Forwards': undefined });
    assert.deepEqual(await codes(), ['from-without-tag', 'max-forwards-missing']);
  });
});

describe('advice on registrations', () => {
  const { scene } = useAdvice();

  it('marks the one that ran out, and not those that were refreshed or removed', async () => {
    const { peer, only, pass } = await scene();
    const [lazy, busy, tidy] = [await peer(), await peer(), await peer()];
    for (const phone of [lazy, busy, tidy]) await register(phone, 60);
    await pass(40);
    await register(busy, 60);
    await register(tidy, 0);
    await pass(30);
    const { messageId, message } = await only('registration-lapsed');
    assert.equal(messageId, 1);
    assert.ok(message.includes(`sip:ann@${lazy.address} ran out`));
  });

  it('blames no client for the state of a user who was removed', async () => {
    const { peer, call, codes, pass } = await scene({ auth: false });
    assert.equal((await call('PUT', `/api/users/${ANN}`, { password: 'a secret' })).status, 200);
    const phone = await peer();
    await register(phone, 60);
    await phone.publish(ANN, plain(), { Expires: 60 });
    const From = `<${ANN}>;tag=1`;
    await (await phone.subscribe('sip:bob@example.com', { From, Expires: 60 })).notify();
    assert.ok((await call('DELETE', `/api/users/${ANN}`)).status < 300);
    await pass(60);
    assert.deepEqual(await codes(), []);
  });

  it("marks a Contact that is a placeholder, but not another device's", async () => {
    const { phone, only } = await scene();
    await register(phone, 60, 'sip:ann@192.0.2.1');
    await register(phone, 60, 'sip:ann@a1b2.invalid');
    assert.equal((await only('contact-unreachable')).messageId, 3);
  });
});
