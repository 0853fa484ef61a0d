import assert from 'node:assert/strict';
import { join } from 'node:path';
import { caller } from '../../http/support.js';
import { ANN } from '../../support/presence.js';
import { useServers } from '../../support/server.js';
import { stateOf, user } from '../policy/scene.js';

const [BOB, SALES] = [user('bob'), user('sales')];
const MEMBERS = `/api/mailboxes/${SALES}/members`;
const MWI = { Event: 'message-summary' };
const SUMMARY = { ...MWI, 'Content-Type': 'application/simple-message-summary' };
const NONE = 'Messages-Waiting: no\r\n';
const waiting = (count, account) =>
  `Messages-Waiting: yes\r\n${account ? `Message-Account: ${account}\r\n` : ''}Voice-Message: ${count}/0\r\n`;

describe('a shared mailbox', () => {
  const { start, folder } = useServers();

  async function scene(options) {
    const running = await start({ db: join(folder(), 'db'), ...options });
    const [peer, pbx] = [await running.peer(), await running.peer()];
    const { call, read } = caller(running.url('http'));
    async function setMembers(...members) {
      // A kept connection would not outlive a restart.
      const { status, text } = await call('PUT', MEMBERS, members, { Connection: 'close' });
      assert.equal(status, 200, text);
    }
    const watch = (watcher, uri = SALES) =>
      peer.subscribe(uri, { ...MWI, From: `<${watcher}>;tag=p` });
    async function leave(mailbox, ...summary) {
      await running.clock.tick(1);
      assert.equal((await pbx.publish(mailbox, waiting(...summary), SUMMARY)).status, 200);
    }
    return { running, peer, call, read, setMembers, watch, leave };
  }

  it('is watched by its owner and its members alone, also after a restart', async () => {
    const { running, setMembers, watch, leave } = await scene();
    assert.equal((await watch(ANN)).response.status, 403);
    await setMembers(ANN);
    assert.equal((await watch(BOB)).response.status, 403);
    assert.equal((await watch(SALES, ANN)).response.status, 403);
    assert.equal((await (await watch(SALES)).notify()).body, NONE);
    const phone = await watch(ANN);
    assert.equal((await phone.notify()).body, `${NONE}Message-Account: ${SALES}\r\n`);
    await leave(SALES, 2);
    assert.equal((await phone.notify()).body, waiting(2, SALES));
    await phone.peer.settle();
    await running.restart();
    assert.equal((await phone.notify()).body, waiting(2, SALES));
  });

  it('keeps the Message-Account that was published', async () => {
    const { setMembers, watch, leave } = await scene();
    await setMembers(ANN);
    await leave(SALES, 1, user('*98'));
    assert.equal((await (await watch(ANN)).notify()).body, waiting(1, user('*98')));
  });

  it('ends the subscription of a member who is removed, and no other', async () => {
    const { call, setMembers, watch, leave } = await scene();
    await setMembers(ANN, BOB);
    const [ann, bob] = [await watch(ANN), await watch(BOB)];
    await Promise.all([ann.notify(), bob.notify()]);
    await setMembers(ANN);
    const last = await bob.notify();
    assert.deepEqual([stateOf(last), last.body], ['terminated;reason=rejected', '']);
    await leave(SALES, 1);
    assert.equal((await ann.notify()).body, waiting(1, SALES));
    assert.equal((await call('DELETE', MEMBERS)).status, 204);
    assert.equal(stateOf(await ann.notify()), 'terminated;reason=rejected');
  });

  it("leaves a voicemail number to mean the member's own mailbox", async () => {
    const { call, setMembers, watch, leave } = await scene({ voicemailNumber: ['*97'] });
    await setMembers(ANN);
    await leave(SALES, 2);
    assert.equal((await (await watch(ANN, user('*97'))).notify()).body, NONE);
    assert.equal((await call('PUT', `/api/mailboxes/${user('*97')}/members`, [ANN])).status, 409);
  });

  it('takes aliases, and refuses bad input without a change', async () => {
    const options = { domain: ['example.com'], domainAlias: ['pbx.test=example.com'] };
    const { call, read, watch } = await scene(options);
    assert.deepEqual(await read(MEMBERS), []);
    const put = await call('PUT', '/api/mailboxes/sales@pbx.test/members', ['ann@pbx.test', ANN]);
    assert.deepEqual(put.json, [ANN]);
    assert.equal((await watch('sip:ann@pbx.test', 'sip:sales@pbx.test')).response.status, 200);
    for (const body of [undefined, { members: [BOB] }, ['bob'], Array(1001).fill(BOB)]) {
      assert.equal((await call('PUT', MEMBERS, body)).status, 400);
    }
    assert.equal((await call('PUT', '/api/mailboxes/a@example.org/members', [])).status, 404);
    assert.deepEqual(await read(MEMBERS), [ANN]);
  });

  describe('with --unsolicited-mwi', () => {
    async function registered() {
      const parts = await scene({ unsolicitedMwi: true });
      const { peer } = parts;
      const isUnsolicited = (message) =>
        message.header('Subscription-State')?.includes('noresource');
      const next = async () => (await peer.next(isUnsolicited)).body;
      await parts.setMembers(ANN);
      await peer.request('REGISTER', ANN, { Contact: `<sip:ann@${peer.address}>` });
      assert.equal(await next(), NONE);
      return { ...parts, next, unread: () => peer.inbox.filter(isUnsolicited) };
    }

    it("counts towards a member's own mailbox for as long as the membership lasts", async () => {
      const { setMembers, leave, next } = await registered();
      await leave(SALES, 2, user('*98'));
      assert.equal(await next(), waiting(2));
      await leave(ANN, 1, user('*98'));
      assert.equal(await next(), waiting(3, user('*98')));
      await setMembers(BOB);
      assert.equal(await next(), waiting(1, user('*98')));
      await setMembers(ANN);
      assert.equal(await next(), waiting(3, user('*98')));
    });

    it('is left out for a phone that subscribes to it, which still hears of its own', async () => {
      const { watch, leave, next } = await registered();
      await watch(ANN);
      await leave(SALES, 2);
      await leave(ANN, 1);
      assert.equal(await next(), waiting(1));
    });

    it('sends nothing to a phone that subscribes to its own mailbox', async () => {
      const { peer, watch, leave, unread } = await registered();
      await watch(ANN, ANN);
      await leave(SALES, 2);
      await peer.settle();
      assert.deepEqual(unread(), []);
    });
  });
});
