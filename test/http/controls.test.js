import assert from 'node:assert/strict';
import { ANN, diff, formOf, full, PARTIAL, setNote, tagOf } from '../support/presence.js';
import { useScenes } from './support.js';

const WAYS = {
  embedded:
    ({ server }) =>
    (name, argument) =>
      server.controls[name](argument),
  'over HTTP':
    ({ call }) =>
    async (name, argument) => {
      const path = name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
      const { status, text, json } = await call('POST', `/api/test/${path}`, argument);
      if (status >= 300) throw new Error(text);
      return json?.affected;
    },
};

describe('test controls', () => {
  const { scene, start } = useScenes();

  for (const [way, controlOf] of Object.entries(WAYS)) {
    describe(way, () => {
      let phone, control, last, ours, theirs;
      const change = async (note) =>
        (last = await phone.publish(ANN, diff(setNote(note)), tagOf(last)));
      const watcher = 'sip:ours@example.com';

      beforeEach(async () => {
        const running = await scene({ testControls: way !== 'embedded' });
        [phone, control] = [running.phone, controlOf(running)];
        last = await phone.publish(ANN, full());
        ours = await phone.subscribe(ANN, { ...PARTIAL, From: `<${watcher}>;tag=1` });
        theirs = await phone.subscribe(ANN, PARTIAL);
        await Promise.all([ours.notify(), theirs.notify()]);
      });

      it('drops the next NOTIFY of one watcher', async () => {
        assert.equal(await control('dropNextNotify', { uri: ANN, watcher }), 1);
        await change('lost');
        assert.equal(formOf(await theirs.notify()), 'pidf-diff 2');
        await change('seen');
        assert.equal(formOf(await ours.notify()), 'pidf-diff 3');
      });

      it('skips a version', async () => {
        assert.equal(await control('skipVersion'), 2);
        await change('next');
        assert.equal(formOf(await ours.notify()), 'pidf-diff 3');
      });

      it('expires a subscription', async () => {
        assert.equal(await control('expireSubscription', { watcher, event: 'presence' }), 1);
        assert.equal(
          (await ours.notify()).header('Subscription-State'),
          'terminated;reason=timeout',
        );
        assert.deepEqual(
          [(await ours.refresh()).status, (await theirs.refresh()).status],
          [481, 200],
        );
      });

      it('forgets an entity tag, and keeps the state', async () => {
        assert.equal(await control('forgetEntityTag', { uri: ANN }), 1);
        assert.equal((await change('stale')).status, 412);
        assert.match((await phone.fetch(ANN)).body, /<basic>open/);
      });

      it('answers the requests asked for with a chosen status, to no effect', async () => {
        const answer = { status: 503, reason: 'Nap', headers: { 'Retry-After': 7 } };
        await control('answerWith', { ...answer, method: 'PUBLISH', uri: ANN, times: 2 });
        assert.equal((await ours.refresh()).status, 200);
        assert.equal((await phone.publish('sip:bob@example.com', full())).status, 200);
        for (let time = 0; time < 2; time++) {
          const response = await phone.publish(ANN, diff(setNote('no')), tagOf(last));
          assert.deepEqual(
            [response.startLine, response.header('Retry-After')],
            ['SIP/2.0 503 Nap', '7'],
          );
        }
        assert.equal((await change('yes')).status, 200);
      });

      it('calls off what is waiting', async () => {
        await control('dropNextNotify');
        await control('answerWith', { status: 500 });
        await control('reset');
        await change('seen');
        assert.equal(formOf(await ours.notify()), 'pidf-diff 2');
      });

      it('refuses what would do nothing, or break a message', async () => {
        for (const [name, argument, pattern] of [
          ['skipVersion', { uri: 'sip:bob@example.com' }, /No subscription matches/],
          ['skipVersion', { url: ANN }, /"url"/],
          ['forgetEntityTag', { uri: 'sip:bob@example.com' }, /has no publication/],
          ['answerWith', { status: 100 }, /status/],
          ['answerWith', { status: 400, reason: 'a\r\nb: c' }, /one line/],
          ['answerWith', { status: 400, headers: { A: 'a\r\nb: c' } }, /headers/],
          ['answerWith', { status: 400, headers: { 'A\r\nB': 'c' } }, /headers/],
        ]) {
          await assert.rejects(control(name, argument), pattern);
        }
      });
    });
  }

  it('are not offered over HTTP without the flag', async () => {
    const { call, read } = await scene();
    const { status, text } = await call('POST', '/api/test/reset');
    assert.equal(status, 404);
    assert.match(text, /--test-controls/);
    assert.doesNotMatch(JSON.stringify(await read('/api/openapi.json')), /\/api\/test/);
  });

  it('are refused beyond loopback, before anything listens', async () => {
    for (const beyond of [{ listen: ['udp://0.0.0.0:0'] }, { http: '0.0.0.0:0' }]) {
      const refusal = { name: 'SettingError', message: /loopback/ };
      await assert.rejects(start({ ...beyond, auth: false, testControls: true }), refusal);
    }
  });
});
