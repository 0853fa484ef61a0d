import assert from 'node:assert/strict';
import { Sqlite } from '../../dist/store/sqlite/binding.js';
import { call, DIALOG, info } from '../packages/dialog/calls.js';
import { Copy } from '../support/actors.js';
import { canonical, formOf, plain, tuple } from '../support/presence.js';
import { diffOf, EVE, from, fullOf, noteIn, PIDF, stateOf, useUpstreams } from './scene.js';

describe("the copy of an upstream's presence", () => {
  const { scene } = useUpstreams();

  it('takes diffs, and reaches each watcher in the form that it asks for', async () => {
    const { partial, watch, phone } = await scene();
    const { watcher, backEnd } = await partial();
    const [whole, other] = [
      await watch('ann'),
      await watch('ann', { Accept: 'application/xpidf+xml' }),
    ];
    await Promise.all([whole.notify(), other.notify()]);
    await backEnd.tell(diffOf('two', 2));
    assert.equal(formOf(await watcher.notify()), 'pidf-diff 2');
    const expected = canonical(plain(tuple('desk', 'open', 'two') + tuple('mobile'), EVE));
    assert.equal(canonical((await whole.notify()).body), expected);
    assert.equal(canonical((await phone.fetch(EVE, from('ann'))).body), expected);
  });

  for (const [what, cause, send] of [
    ['a gap', 'version-gap', (backEnd) => backEnd.tell(diffOf('wrong', 3))],
    ['a failed patch', 'patch-failed', (backEnd) => backEnd.tell(diffOf('wrong', 2, 'none'))],
    ['an old version', 'old-version', (backEnd) => backEnd.tell(fullOf('wrong', 1))],
    ['no version', 'version-gap', (backEnd) => backEnd.tell(diffOf('wrong', ''))],
    ['XML that is ill-formed', 'patch-failed', (backEnd) => backEnd.tell('<p:pidf-diff')],
  ]) {
    it(`stays as it was after ${what}, until one refresh brings full state`, async () => {
      const { established, warnings, assertUpstreamQuiet } = await scene();
      const { watcher, backEnd } = await established();
      await send(backEnd);
      await backEnd.next();
      await backEnd.answer().tell(diffOf('also wrong', 2));
      await assertUpstreamQuiet();
      assert.deepEqual(watcher.unread(), []);
      await backEnd.tell(fullOf('right', 7));
      assert.equal(noteIn(await watcher.notify()), 'right');
      await backEnd.tell(diffOf('next', 8));
      assert.equal(noteIn(await watcher.notify()), 'next');
      assert.deepEqual(
        warnings().map((each) => each.cause),
        [cause],
      );
    });
  }

  it('takes plain PIDF, to which no diff applies', async () => {
    const { established } = await scene();
    const { watcher, backEnd } = await established();
    await backEnd.tell(plain(tuple('desk', 'open', 'plain'), EVE), PIDF);
    assert.equal(noteIn(await watcher.notify()), 'plain');
    await backEnd.tell(diffOf('wrong', 2));
    await backEnd.next();
    await backEnd.answer().tell(fullOf('right', 3));
    assert.equal(noteIn(await watcher.notify()), 'right');
  });

  it('is offline after a NOTIFY without a body', async () => {
    const { watcher, backEnd } = await (await scene()).established();
    await backEnd.tell('\r\n', { 'Content-Type': undefined });
    assert.match((await watcher.notify()).body, /<basic>closed/);
  });

  it('ignores a NOTIFY that comes again, and refuses one that comes late', async () => {
    const { established } = await scene();
    const { watcher, backEnd } = await established();
    await backEnd.tell(diffOf('two', 2));
    await backEnd.tell(diffOf('two', 2), { CSeq: '2 NOTIFY' });
    assert.equal((await backEnd.notify(fullOf('late', 3), { CSeq: '1 NOTIFY' })).status, 500);
    await backEnd.tell(diffOf('three', 3));
    assert.deepEqual([await watcher.notify(), await watcher.notify()].map(noteIn), [
      'two',
      'three',
    ]);
  });

  for (const [what, body, fields] of [
    ['CSeq', fullOf('restarted', 9), { CSeq: '0 NOTIFY' }],
    ['version', fullOf('restarted', 1)],
  ]) {
    it(`begins a new dialog when the ${what} is still behind after a refresh`, async () => {
      const { established, upstream, pass } = await scene();
      const { watcher, backEnd } = await established();
      await backEnd.notify(body, fields);
      await backEnd.next();
      await backEnd.answer().notify(body, fields);
      await pass(1000);
      await (await upstream.nextBackEnd()).answer().tell(fullOf('right', 1));
      assert.equal(noteIn(await watcher.notify()), 'right');
    });
  }

  it('does not outlive its dialog when the next one begins with a bad body', async () => {
    const { established, upstream } = await scene();
    const { watcher, backEnd } = await established();
    await backEnd.tell('', { 'Subscription-State': 'terminated;reason=deactivated' });
    await (await upstream.nextBackEnd()).answer().tell(diffOf('wrong', 1));
    assert.equal(noteIn(await watcher.notify()), undefined);
  });

  /** Makes every write of a copy fail, until the result is called. */
  function failWrites(db) {
    const run = (sql) => new Sqlite(db).exec(sql).close();
    run(`CREATE TRIGGER full BEFORE UPDATE ON back_end_subscriptions
      BEGIN SELECT RAISE(ABORT, 'disk full'); END`);
    return () => run('DROP TRIGGER full');
  }

  it('is asked for again after a NOTIFY that could not be written', async () => {
    const { established, db, pass, settle } = await scene();
    const { watcher, backEnd } = await established();
    await settle();
    const mend = failWrites(db);
    assert.equal((await backEnd.notify(fullOf('lost', 2))).status, 500);
    await pass(1000);
    mend();
    for (let second = 0; second < 2; second++) await pass(1000);
    await backEnd.next();
    await backEnd.answer().tell(fullOf('lost', 3));
    assert.equal(noteIn(await watcher.notify()), 'lost');
  });

  it('is asked for again after a NOTIFY that was refused for overload', async () => {
    const { established, pass, settle, warnings } = await scene({ maxPendingRequests: 1 });
    const { backEnd } = await established();
    await settle();
    const responses = await Promise.all([2, 3].map((n) => backEnd.notify(fullOf(`v${n}`, n))));
    assert.deepEqual(
      responses.map(({ status }) => status),
      [200, 503],
    );
    for (let second = 0; second < 2; second++) await pass(1000);
    await backEnd.next();
    assert.equal(warnings().at(-1).cause, 'notify-missed');
  });

  it('runs out in time while nothing can be written', async () => {
    const { established, db, pass, settle } = await scene();
    const { watcher } = await established();
    await settle();
    failWrites(db);
    for (const milliseconds of [599_000, 1000, 1000]) await pass(milliseconds);
    assert.equal(noteIn(await watcher.notify()), undefined);
  });

  const nested = `${'<x>'.repeat(30)}${'</x>'.repeat(30)}`;
  for (const [status, what, body, fields] of [
    [413, 'is too large', fullOf('x'.repeat(1000), 2)],
    [413, 'would grow too large', diffOf('x'.repeat(700), 2)],
    [400, 'is nested too deeply', plain(nested, EVE), PIDF],
    [415, 'is of another type', 'hello', { 'Content-Type': 'text/plain' }],
  ]) {
    it(`answers ${status} to a body that ${what}, and is dropped if no good one follows`, async () => {
      const { established, upstream, pass } = await scene({
        maxDocumentSize: 1024,
        maxXmlDepth: 20,
      });
      const { watcher, backEnd } = await established();
      assert.equal((await backEnd.notify(body, fields)).status, status);
      await backEnd.next();
      await backEnd.answer().notify(body, fields);
      await pass(32_000);
      assert.match((await watcher.notify()).body, /<basic>closed/);
      await pass(1000);
      await (await upstream.nextBackEnd()).answer().tell(fullOf('right', 1));
      assert.equal(noteIn(await watcher.notify()), 'right');
    });
  }

  it('is served while the upstream is away, until the subscription runs out', async () => {
    const { established, pass, upstream, warnings } = await scene();
    const { watcher } = await established();
    for (let second = 0; second < 590; second += 59) await pass(59_000);
    await pass(9000);
    assert.deepEqual(watcher.unread(), []);
    await pass(1000);
    const notify = await watcher.notify();
    assert.deepEqual([stateOf(notify), noteIn(notify)], ['active', undefined]);
    assert.deepEqual(
      new Set(warnings().map(({ cause }) => cause)),
      new Set(['timeout', 'expired']),
    );
    await pass(31_000);
    const isNew = ({ header }) => header('CSeq') === '1 SUBSCRIBE';
    while (!upstream.unread().some(isNew)) await pass(5000);
    await (await upstream.nextBackEnd()).answer().tell(fullOf('back', 1));
    assert.equal(noteIn(await watcher.notify()), 'back');
  });

  for (const [what, end] of [
    [
      'deactivated',
      (each) => each.tell('', { 'Subscription-State': 'terminated;reason=deactivated' }),
    ],
    [
      '481',
      (each, pass) =>
        pass(480_000)
          .then(() => each.next())
          .then(() => each.answer(481)),
    ],
  ]) {
    it(`goes on in a new dialog after ${what}, with no flicker`, async () => {
      const { partial, upstream, pass } = await scene();
      const { watcher, backEnd } = await partial();
      await end(backEnd, pass);
      await (await upstream.nextBackEnd()).answer().tell(fullOf('two', 1));
      assert.equal(formOf(await watcher.notify()), 'pidf-diff 2');
      assert.equal((await backEnd.notify(fullOf('old', 9))).status, 481);
    });
  }

  it('goes on after a restart, with its dialog and its version', async () => {
    const { partial, restart } = await scene();
    const { watcher, backEnd } = await partial();
    await restart();
    const copy = new Copy();
    copy.receive(await watcher.notify());
    assert.match(copy.state, />one</);
    assert.equal((await backEnd.next()).header('CSeq'), '2 SUBSCRIBE');
    await backEnd.tell(diffOf('two', 2));
    copy.receive(await watcher.notify());
    assert.deepEqual([/>two</.test(copy.state), copy.diffs], [true, 1]);
  });

  it('is not served after a restart that comes too late', async () => {
    const { established, restart, clock, upstream } = await scene();
    const { watcher } = await established();
    await restart({}, () => clock.jump(600_000));
    assert.equal(noteIn(await watcher.notify()), undefined);
    await upstream.nextBackEnd();
  });

  it('is forgotten when the upstream is replaced or removed', async () => {
    const { established, restart, upstream, read, settle } = await scene();
    const { watcher, backEnd } = await established();
    await restart({ upstream: [`example.org=udp://other@${upstream.address}`] });
    assert.equal(stateOf(await watcher.notify()), 'pending');
    assert.equal((await backEnd.notify(diffOf('two', 2))).status, 481);
    await upstream.nextBackEnd();
    await restart({ upstream: [], sharedUpstream: [`example.net=udp://${upstream.address}`] });
    await settle();
    await restart({ sharedUpstream: [`example.org=udp://${upstream.address}`] });
    const { items } = await read('/api/upstreams/example.org/subscriptions');
    assert.deepEqual(
      items.filter((each) => each.watcher),
      [],
    );
  });
});

describe("the copy of an upstream's calls", () => {
  const { scene } = useUpstreams();
  const numbered = (version, ...rest) => info(...rest).replace('"7"', `"${version}"`);
  const callsIn = ({ body }) =>
    [...body.matchAll(/<dialog id="(\w+)".*?<state>(\w+)/g)].map((each) => each.slice(1).join(' '));

  it('takes full and partial state by the rules of RFC 4235 §4.3', async () => {
    const { watch, upstream, settle } = await scene();
    const key = await watch('ann', DIALOG);
    await key.notify();
    const backEnd = (await upstream.nextBackEnd()).answer();
    assert.equal(backEnd.subscribe.header('Accept'), 'application/dialog-info+xml');
    const shown = async (...body) =>
      callsIn(await backEnd.tell(numbered(...body)).then(key.notify));
    // FreeSWITCH begins with partial state.
    assert.deepEqual(await shown(0, call('a', 'early'), 'partial'), ['a early']);
    assert.deepEqual(await shown(1, call('b', 'confirmed'), 'partial'), ['b confirmed', 'a early']);
    await backEnd.tell(numbered(3, call('c', 'early'), 'partial'));
    await backEnd.next();
    await backEnd.answer().tell(numbered(4, call('d', 'early'), 'partial'));
    await settle();
    assert.deepEqual(key.unread(), []);
    assert.deepEqual(await shown(5, call('c', 'confirmed')), [
      'c confirmed',
      'b terminated',
      'a terminated',
    ]);
  });

  it('turns the BLF key off when the subscription runs out', async () => {
    const { watch, upstream, pass } = await scene();
    const key = await watch('ann', DIALOG);
    await key.notify();
    const backEnd = (await upstream.nextBackEnd()).answer(200, { Expires: 60 });
    await backEnd.tell(numbered(0, call('a', 'confirmed')));
    assert.deepEqual(callsIn(await key.notify()), ['a confirmed']);
    await pass(60_000);
    assert.deepEqual(callsIn(await key.notify()), ['a terminated']);
  });
});
