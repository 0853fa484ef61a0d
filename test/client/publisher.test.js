import assert from 'node:assert/strict';
import { Publisher, SipError } from '../../dist/client/node.js';
import { XML_DECLARATION } from '../../dist/xml/serialize.js';
import { ALICE, plain } from '../pidf/documents.js';
import { Queue } from './peer.js';
import { useScene } from './scene.js';

const granted = (tag, expires = 600) => ({ 'SIP-ETag': tag, Expires: expires });
const rootOf = ({ body }) => /<(?:\w+:)?([\w-]+) /.exec(body)?.[1];
const shape = (request) => [rootOf(request), request.header('SIP-If-Match')];

describe('Publisher', () => {
  const scene = useScene();
  let reports;

  function make(options) {
    reports = new Queue();
    const all = { ...scene.listeners, partial: true, onPublish: reports.push, ...options };
    return new Publisher(scene.userAgent, ALICE, all);
  }

  /** A publisher whose open status the peer holds under the tag "one". */
  async function established(options) {
    const publisher = make(options);
    await Promise.all([publisher.publish(plain('open')), scene.peer.answer(200, granted('one'))]);
    await reports.next();
    return publisher;
  }

  it('sends pidf-full first, and then a diff under the tag it was given', async () => {
    const publisher = make();
    const first = publisher.publish(plain('open'));
    const initial = await scene.peer.answer(200, granted('one'));
    assert.deepEqual([initial.method, initial.uri], ['PUBLISH', ALICE]);
    assert.deepEqual(shape(initial), ['pidf-full', undefined]);
    assert.equal(initial.header('Event'), 'presence');
    assert.equal(initial.header('Content-Type'), 'application/pidf-diff+xml');
    assert.equal((await first).form, 'pidf-full');

    const second = publisher.publish(plain('closed'));
    const modify = await scene.peer.answer(200, granted('two', 300));
    assert.deepEqual(shape(modify), ['pidf-diff', 'one']);
    assert.match(modify.body, /entity="sip:alice@example.com".*basic\/text\(\)">closed</);
    assert.deepEqual(await second, {
      form: 'pidf-diff',
      bytes: modify.body.length,
      fullBytes: XML_DECLARATION.length + plain('closed').length,
      savedBytes: XML_DECLARATION.length + plain('closed').length - modify.body.length,
      etag: 'two',
      expires: 300,
    });
  });

  it('sends plain PIDF when a diff would be longer, or the entity changes', async () => {
    const publisher = await established();
    const empty = (entity) => `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="${entity}"/>`;
    for (const xml of [empty(ALICE), empty('pres:alice@example.com')]) {
      const [, request] = await Promise.all([
        publisher.publish(xml),
        scene.peer.answer(200, granted('one')),
      ]);
      assert.deepEqual(shape(request), ['presence', 'one']);
    }
  });

  it('sends no body for a document that the server has', async () => {
    const publisher = await established();
    const [report, request] = await Promise.all([
      publisher.publish(plain('open')),
      scene.peer.answer(200, granted('two')),
    ]);
    assert.deepEqual([report.form, report.bytes, request.body], ['refresh', 0, '']);
  });

  it('builds a document from data, and counts its bytes', async () => {
    const [report, request] = await Promise.all([
      make().publish({ tuples: [{ basic: 'open', notes: ['Grüße 🙂'] }] }),
      scene.peer.answer(200, granted('one')),
    ]);
    assert.match(request.body, /entity="sip:alice@example.com".*Grüße 🙂.*pidf-full>$/);
    assert.equal(report.bytes, Buffer.byteLength(request.body));
  });

  it('keeps one request pending, and merges the changes made meanwhile', async () => {
    const publisher = await established();
    const first = publisher.publish(plain('closed'));
    const pending = await scene.peer.requests.next();
    const later = ['a', 'b'].map((note) => publisher.publish(plain('closed', note)));
    await scene.clock.tickAsync(1000);
    assert.equal(scene.sent, 2);
    pending.reply(200, granted('two'));
    assert.equal((await first).etag, 'two');
    const merged = await scene.peer.answer(200, granted('three'));
    assert.deepEqual(shape(merged), ['pidf-diff', 'two']);
    assert.match(merged.body, /note\/text\(\)">b</);
    assert.doesNotMatch(merged.body, /basic/);
    for (const report of await Promise.all(later)) assert.equal(report.etag, 'three');
  });

  it('refreshes before the lifetime that the server granted runs out', async () => {
    await established();
    assert.equal(await scene.untilSent(), 560);
    assert.deepEqual(shape(await scene.peer.answer(200, granted('two', 20))), [undefined, 'one']);
    await reports.next();
    assert.equal(await scene.untilSent(), 10);
    assert.deepEqual(shape(await scene.peer.requests.next()), [undefined, 'two']);
  });

  it('starts over after 412, to a change or to a refresh', async () => {
    const publisher = await established();
    const published = publisher.publish(plain('closed'));
    await scene.peer.answer(412);
    assert.deepEqual(shape(await scene.peer.answer(200, granted('two'))), ['pidf-full', undefined]);
    await published;
    await scene.untilSent();
    await scene.peer.answer(412);
    const again = await scene.peer.requests.next();
    assert.deepEqual(shape(again), ['pidf-full', undefined]);
    assert.match(again.body, /closed/);
  });

  it('asks for Min-Expires after 423', async () => {
    const published = make({ expires: 5 }).publish(plain('open'));
    assert.equal((await scene.peer.answer(423, { 'Min-Expires': 60 })).header('Expires'), '5');
    assert.equal((await scene.peer.answer(200, granted('one', 60))).header('Expires'), '60');
    await published;
  });

  it('falls back to plain PIDF for good after 415', async () => {
    const publisher = make();
    const published = publisher.publish(plain('open'));
    await scene.peer.answer(415);
    const retry = await scene.peer.answer(200, granted('one'));
    assert.equal(retry.header('Content-Type'), 'application/pidf+xml');
    assert.equal((await published).form, 'pidf');
    const [, next] = await Promise.all([
      publisher.publish(plain('closed')),
      scene.peer.answer(200, granted('two')),
    ]);
    assert.deepEqual(shape(next), ['presence', 'one']);
  });

  it('sends full state under the same tag after 400, and diffs again later', async () => {
    const publisher = await established();
    const published = publisher.publish(plain('closed'));
    await scene.peer.answer(400);
    assert.deepEqual(shape(await scene.peer.answer(200, granted('two'))), ['pidf-full', 'one']);
    await published;
    const [report] = await Promise.all([
      publisher.publish(plain('open')),
      scene.peer.answer(200, granted('three')),
    ]);
    assert.equal(report.form, 'pidf-diff');
  });

  it('waits as long as Retry-After says, even for a new change', async () => {
    const publisher = await established();
    const first = publisher.publish(plain('closed'));
    await scene.peer.answer(503, { 'Retry-After': '17 (busy)' });
    assert.equal((await scene.retries.next()).seconds, 17);
    const second = publisher.publish(plain('closed', 'Out'));
    assert.equal(await scene.untilSent(), 17);
    assert.match((await scene.peer.answer(200, granted('two'))).body, />Out</);
    assert.equal(await first, await second);
  });

  for (const { status, times = 1, headers } of [
    { status: 302 },
    { status: 400 },
    { status: 403 },
    { status: 412 },
    { status: 415, times: 2 },
    { status: 423, times: 2, headers: { 'Min-Expires': 9000 } },
  ]) {
    it(`gives up on a server that always answers ${status}`, async () => {
      const refused = assert.rejects(make().publish(plain('open')), { name: 'SipError', status });
      for (let time = 0; time < times; time++) await scene.peer.answer(status, headers);
      await refused;
      await scene.clock.tickAsync(3_600_000);
      assert.equal(scene.sent, times);
    });
  }

  it('tries a change three times on 500, the later times in full', async () => {
    const publisher = await established();
    const refused = assert.rejects(publisher.publish(plain('closed')), { status: 500 });
    const roots = [rootOf(await scene.peer.answer(500))];
    for (let time = 0; time < 2; time++) {
      await scene.retry();
      roots.push(rootOf(await scene.peer.answer(500)));
    }
    await refused;
    assert.deepEqual(roots, ['pidf-diff', 'pidf-full', 'pidf-full']);
  });

  it('keeps the earlier document alive when a change is refused', async () => {
    const publisher = await established();
    const refused = assert.rejects(publisher.publish(plain('closed')), /413 No \(too large\)/);
    await scene.peer.answer(413, { Warning: '399 peer "too large"' });
    await refused;
    await scene.peer.answer(412);
    assert.match((await scene.peer.requests.next()).body, /<basic>open/);
  });

  it('reports a refresh that is refused', async () => {
    await established();
    await scene.untilSent();
    await scene.peer.answer(403);
    const error = await scene.errors.next();
    assert.ok(error instanceof SipError);
    assert.equal(error.status, 403);
  });

  it('reconnects, and goes on with its tag', async () => {
    const publisher = await established();
    scene.peer.hangUp();
    assert.match((await scene.retry()).error.message, /connection .* lost/);
    assert.deepEqual(shape(await scene.peer.answer(200, granted('two'))), [undefined, 'one']);
    await reports.next();

    const published = publisher.publish(plain('closed'));
    await scene.peer.requests.next();
    scene.peer.hangUp();
    await scene.retry();
    assert.deepEqual(shape(await scene.peer.answer(200, granted('three'))), ['pidf-diff', 'two']);
    await published;
  });

  it('pauses longer and longer while the server is down, up to 8 s', async () => {
    await established();
    await scene.peer.stop();
    const pauses = [];
    while (pauses.length < 8) pauses.push((await scene.retry()).seconds);
    assert.deepEqual(
      pauses.map((pause) => pause / pauses[0]),
      [1, 2, 4, 8, 16, 32, 32, 32],
    );
    assert.ok(pauses[7] >= 4 && pauses[7] <= 8);
  });

  it('tries again when no answer comes in 32 s', async () => {
    const published = make().publish(plain('open'));
    await scene.peer.requests.next();
    scene.clock.tick(32_000);
    assert.equal((await scene.retry()).error.message, 'PUBLISH got no answer');
    await Promise.all([published, scene.peer.answer(200, granted('one'))]);
  });

  it('removes the publication under the tag of the request that was pending', async () => {
    const publisher = await established();
    const published = publisher.publish(plain('closed'));
    const pending = await scene.peer.requests.next();
    const stopped = publisher.stop();
    pending.reply(200, granted('two'));
    const removal = await scene.peer.answer(200, granted('gone', 0));
    assert.deepEqual([...shape(removal), removal.header('Expires')], [undefined, 'two', '0']);
    await Promise.all([published, stopped]);
    await assert.rejects(publisher.publish(plain('open')), /stopped/);
    await scene.clock.tickAsync(1);
    assert.equal(scene.clock.countTimers(), 0);
  });

  it('says so when it cannot remove the publication', async () => {
    const publisher = await established();
    await scene.peer.stop();
    await scene.retries.next();
    const waiting = assert.rejects(publisher.publish(plain('closed')), /stopped/);
    await assert.rejects(publisher.stop(), /Cannot connect/);
    await waiting;
  });

  it('ends with its user agent, and leaves no timer', async () => {
    const publisher = await established();
    const waiting = assert.rejects(publisher.publish(plain('closed')), /user agent was stopped/);
    await scene.peer.requests.next();
    await scene.userAgent.stop();
    await waiting;
    await scene.clock.tickAsync(1);
    assert.deepEqual([scene.clock.countTimers(), scene.retries.items], [0, []]);
  });

  it('refuses bad input before it sends anything', async () => {
    await assert.rejects(make().publish('<presence'), { name: 'XmlError' });
    await assert.rejects(make().publish('<presence entity="a"/>'), /no namespace/);
    await assert.rejects(make().publish(plain('open').replace('entity', 'x')), /entity/);
    assert.throws(() => make({ expires: 0 }), RangeError);
    for (const uri of ['', 'tel:+', 'sip:a@b\r\nX: y', 'sip:%ff@b', 'sip:\ud800@b']) {
      assert.throws(() => new Publisher(scene.userAgent, uri), /is not a SIP URI/);
    }
    assert.equal(scene.sent, 0);
  });

  for (const [written, sent] of [
    ['alice@example.com', ALICE],
    ['pres:alice@example.com', ALICE],
    ['sip:jörg@example.com', 'sip:j%C3%B6rg@example.com'],
  ]) {
    it(`reads ${written} as ${sent}`, async () => {
      const [, request] = await Promise.all([
        new Publisher(scene.userAgent, written).publish({}),
        scene.peer.answer(200, granted('one')),
      ]);
      assert.equal(request.uri, sent);
    });
  }
});
