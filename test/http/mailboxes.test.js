import assert from 'node:assert/strict';
import { ANN } from '../support/presence.js';
import { useScenes } from './support.js';

const MAILBOX = `/api/mailboxes/${ANN}`;
const MWI = { Event: 'message-summary' };
const PBX = { ...MWI, 'Content-Type': 'application/simple-message-summary' };
const NONE = { new: 0, old: 0, urgentNew: 0, urgentOld: 0 };

describe('mailboxes over HTTP', () => {
  const { scene: plainScene } = useScenes();

  /** A server with Ann's phone subscribed. `lamp()` is the lines of its next NOTIFY. */
  async function scene(options) {
    const running = await plainScene(options);
    const key = await running.phone.subscribe(ANN, { ...MWI, From: `<${ANN}>;tag=1` });
    await key.notify();
    return { ...running, lamp: async () => (await key.notify()).body.trim().split('\r\n') };
  }

  it('sets, replaces and clears the counts, and tells the phone', async () => {
    const { call, read, lamp } = await scene();
    const empty = { uri: ANN, waiting: false, ...NONE, messages: [] };
    assert.deepEqual(await read(MAILBOX), empty);
    const counts = { new: 2, old: 8, urgentNew: 1, urgentOld: 3 };
    const { json } = await call('PUT', MAILBOX, counts);
    assert.deepEqual(json, {
      uri: ANN,
      waiting: true,
      ...counts,
      messages: [{ class: 'voice-message', ...counts }],
      expires: null,
      expiresAt: null,
    });
    assert.deepEqual(await read(MAILBOX), json);
    assert.deepEqual(await lamp(), ['Messages-Waiting: yes', 'Voice-Message: 2/8 (1/3)']);
    await call('PUT', MAILBOX, { old: 10 });
    assert.deepEqual(await lamp(), ['Messages-Waiting: no', 'Voice-Message: 0/10']);
    assert.equal((await call('DELETE', MAILBOX)).status, 204);
    assert.deepEqual([await lamp(), await read(MAILBOX)], [['Messages-Waiting: no'], empty]);
  });

  for (const account of [[], ['Message-Account: sip:vm@example.com']]) {
    for (const method of ['PUBLISH', 'NOTIFY']) {
      it(`adds to a PBX's ${method} ${account[0] ? 'with' : 'without'} an account, whichever came last`, async () => {
        const { call, read, phone, lamp } = await scene({ trustPublisher: ['127.0.0.1'] });
        const lines = (waiting, counts) => [
          `Messages-Waiting: ${waiting}`,
          ...account,
          `Voice-Message: ${counts}`,
        ];
        const report = (...parts) => phone.request(method, ANN, PBX, lines(...parts).join('\r\n'));
        await report('yes', '1/1');
        await lamp();
        assert.equal((await call('PUT', MAILBOX, { new: 2 })).json.new, 3);
        assert.deepEqual(await lamp(), lines('yes', '3/1'));
        await report('no', '0/2');
        assert.deepEqual(await lamp(), lines('yes', '2/2'));
        await call('DELETE', MAILBOX);
        assert.deepEqual(await lamp(), lines('no', '0/2'));
        const { waiting, old, expires } = await read(MAILBOX);
        assert.deepEqual([waiting, old, expires], [false, 2, undefined]);
      });
    }
  }

  it('says what is wrong with a request, and changes nothing', async () => {
    const { call, read } = await scene({ domain: ['example.com'] });
    const { json: before } = await call('PUT', MAILBOX, { new: 1 });
    for (const [status, pattern, ...parts] of [
      [400, /^new/, MAILBOX, { new: -1 }],
      [400, /^old/, MAILBOX, { old: 1.5 }],
      [400, /^urgentNew/, MAILBOX, { urgentNew: 2 ** 32 }],
      [400, /^new/, MAILBOX, { new: '1\r\nFax-Message: 1/0' }],
      [400, /"unread"/, MAILBOX, { unread: 1 }],
      [400, /at least one count/, MAILBOX],
      [404, /does not serve/, '/api/mailboxes/ann@example.org', { new: 1 }],
    ]) {
      const response = await call('PUT', ...parts);
      assert.equal(response.status, status, response.text);
      assert.match(response.text, pattern);
    }
    assert.deepEqual(await read(MAILBOX), before);
  });
});
