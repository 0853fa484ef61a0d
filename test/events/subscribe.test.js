import assert from 'node:assert/strict';
import {
  ANN,
  canonical,
  diff,
  formOf,
  full,
  PARTIAL,
  plain,
  setBasic,
  setNote,
  tagOf,
  tuple,
} from '../support/presence.js';
import { useServers } from '../support/server.js';

const stateOf = (notify) => notify.header('Subscription-State');

describe('SUBSCRIBE', () => {
  const { start } = useServers();
  let server, peer, published;
  async function begin(options) {
    server = await start(options);
    peer = await server.peer();
    published = await peer.publish(ANN, full(), { Expires: 3600 });
  }
  beforeEach(() => begin());

  async function publish(body) {
    published = await peer.publish(ANN, body, { ...tagOf(published), Expires: 3600 });
    assert.equal(published.status, 200);
  }
  const change = (note) => publish(diff(setNote(note)));
  async function watch(fields) {
    const dialog = await peer.subscribe(ANN, fields);
    dialog.first = await dialog.notify();
    await peer.settle();
    return dialog;
  }
  async function assertQuiet(dialog) {
    await peer.settle();
    assert.deepEqual(dialog.unread(), []);
  }

  it('answers 200, then notifies within the dialog that it made', async () => {
    const fields = { Event: 'presence;id=7', Contact: `<sip:w@${peer.address}>` };
    peer.send(peer.format('SUBSCRIBE', ANN, fields));
    const [response, notify] = [await peer.next(), await peer.next()];
    assert.equal(response.status, 200);
    assert.equal(response.header('Expires'), '3600');
    assert.equal(notify.header('From'), response.header('To'));
    assert.equal(notify.header('To'), response.header('From'));
    assert.equal(notify.header('Event'), 'presence;id=7');
    assert.equal(stateOf(notify), 'active;expires=3600');
    assert.equal(notify.header('Content-Type'), 'application/pidf+xml');
    assert.equal(canonical(notify.body), canonical(plain()));
  });

  it('counts expires down, renews it on refresh, and ends when it runs out', async () => {
    const dialog = await watch({ ...PARTIAL, Expires: 100 });
    await server.clock.tick(40_000);
    await change('later');
    assert.equal(stateOf(await dialog.notify()), 'active;expires=60');
    await dialog.refresh();
    const refreshed = await dialog.notify();
    assert.deepEqual(
      [stateOf(refreshed), formOf(refreshed)],
      ['active;expires=100', 'pidf-full 3'],
    );
    await peer.settle();
    await server.clock.tick(99_000);
    await assertQuiet(dialog);
    await server.clock.tick(1000);
    const last = await dialog.notify();
    assert.deepEqual([stateOf(last), formOf(last)], ['terminated;reason=timeout', 'pidf-full 4']);
    assert.equal((await dialog.refresh()).status, 481);
  });

  it('ends with full state when asked to, and a fetch at once', async () => {
    const dialog = await watch(PARTIAL);
    assert.equal((await dialog.refresh({ Expires: 0 })).header('Expires'), '0');
    const [last, fetched] = [await dialog.notify(), await peer.fetch(ANN, PARTIAL)];
    assert.deepEqual([last, fetched].map(formOf), ['pidf-full 2', 'pidf-full 1']);
    for (const notify of [last, fetched]) assert.match(stateOf(notify), /^terminated/);
    await change('unseen');
    await assertQuiet(dialog);
  });

  const types = [
    ['application/pidf+xml', 'pidf'],
    ['*/*', 'pidf'],
    ['application/*, application/pidf-diff+xml;q=0', 'pidf'],
    ['application/pidf+xml, application/pidf-diff+xml;q=0.9', 'pidf'],
    [['application/pidf+xml', 'Application/PIDF-diff+xml'], 'pidf-diff'],
    ['application/pidf-diff+xml', 'pidf-diff'],
  ];
  for (const [Accept, type] of types) {
    it(`sends ${type} for Accept: ${String(Accept)}`, async () => {
      assert.equal(
        (await peer.fetch(ANN, { Accept })).header('Content-Type'),
        `application/${type}+xml`,
      );
    });
  }

  const refusals = [
    [406, { Accept: 'text/plain' }],
    [406, { Accept: '*/*, application/pidf+xml;q=0' }],
    [423, { Expires: 1 }],
    [489, { Event: 'Presence' }],
    [400, { Contact: undefined }],
    [400, { Contact: '*' }],
    [400, { Event: 'presence;id="a b"' }],
    [400, { Event: 'presence;max-rate=0' }],
    [400, { 'Record-Route': '<tel:1>' }],
    [481, { To: `<${ANN}>;tag=unknown` }],
    [415, { 'Content-Type': 'text/plain' }, 'hello'],
  ];
  for (const [status, fields, body] of refusals) {
    it(`answers ${status} to ${JSON.stringify(fields)}`, async () => {
      const dialog = await peer.subscribe(ANN, fields, body);
      assert.equal(dialog.response.status, status);
      await assertQuiet(dialog);
    });
  }

  it('leaves the subscription as it was when a refresh is refused', async () => {
    const dialog = await watch({ ...PARTIAL, CSeq: '50 SUBSCRIBE' });
    const tag = /;tag=.*/.exec(dialog.response.header('From'))[0];
    const wrong = [
      [500, { CSeq: '49 SUBSCRIBE', Expires: 0 }],
      [423, { Expires: 1 }],
      [406, { Accept: 'text/plain' }],
      [403, { Event: 'presence;id=2' }],
      [403, { From: `<sip:intruder@example.com>${tag}` }],
      [481, { 'Call-ID': 'another' }],
    ];
    for (const [status, fields] of wrong) {
      assert.equal((await dialog.refresh({ CSeq: '51 SUBSCRIBE', ...fields })).status, status);
    }
    await change('still there');
    assert.equal(formOf(await dialog.notify()), 'pidf-diff 2');
  });

  it('sends one small operation for a status flip, however it was published', async () => {
    const dialog = await watch(PARTIAL);
    assert.equal(formOf(dialog.first), 'pidf-full 1');
    await publish(diff(setBasic('closed')));
    const second = await dialog.notify();
    await publish(plain());
    const third = await dialog.notify();
    assert.equal(
      canonical(second.body),
      canonical(diff(setBasic('closed')).replace('>', ' version="2">')),
    );
    assert.equal(
      canonical(third.body),
      canonical(diff(setBasic('open')).replace('>', ' version="3">')),
    );
    assert.ok(second.body.length < 350);
  });

  it('sends full state when that is shorter, and nothing when nothing changed', async () => {
    const dialog = await watch(PARTIAL);
    await publish(plain());
    await publish('');
    await assertQuiet(dialog);
    await publish(plain(''));
    assert.equal(formOf(await dialog.notify()), 'pidf-full 2');
  });

  it('resumes its numbers after a time with plain PIDF', async () => {
    const dialog = await watch(PARTIAL);
    await dialog.refresh({ Accept: undefined });
    assert.equal((await dialog.notify()).header('Content-Type'), 'application/pidf+xml');
    await dialog.refresh();
    assert.equal(formOf(await dialog.notify()), 'pidf-full 2');
  });

  it('keeps one NOTIFY in flight, and merges what changes meanwhile', async () => {
    const dialog = await watch(PARTIAL);
    peer.autoAnswer = undefined;
    await change('one');
    const held = await dialog.notify();
    await change('two');
    await publish(plain(tuple('desk', 'closed', 'three') + tuple('mobile')));
    await assertQuiet(dialog);
    peer.respond(held);
    const merged = await dialog.notify();
    assert.equal(formOf(merged), 'pidf-diff 3');
    assert.deepEqual(merged.body.match(/>\w+</g).sort(), ['>closed<', '>three<']);
  });

  it('retransmits on UDP by Timer E, and gives up at Timer F', async () => {
    peer.autoAnswer = undefined;
    const dialog = await watch();
    const times = [];
    for (let time = 500; time <= 33_000; time += 500) {
      await server.clock.tick(500);
      await peer.request('OPTIONS', ANN);
      if (dialog.unread().length === 0) continue;
      assert.deepEqual((await dialog.notify()).bytes, dialog.first.bytes);
      times.push(time / 1000);
    }
    assert.deepEqual(times, [0.5, 1.5, 3.5, 7.5, 11.5, 15.5, 19.5, 23.5, 27.5, 31.5]);
    assert.equal((await dialog.refresh()).status, 481);
  });

  it('does not retransmit on TCP, and gives up at Timer F', async () => {
    peer = await server.peer('tcp');
    peer.autoAnswer = undefined;
    const dialog = await watch();
    await server.clock.tick(32_000);
    await assertQuiet(dialog);
    assert.equal((await dialog.refresh()).status, 481);
  });

  for (const [sent, repeated = sent] of [
    ['dialog;purpose=call-completion'],
    ['dialog;sla'],
    ['dialog;call-id="a\\"é@b";id=2'],
    ['dialog;shared;max-rate=1', 'dialog'],
  ]) {
    it(`answers Event: ${sent} with ${repeated}`, async () => {
      assert.equal((await watch({ Event: sent })).first.header('Event'), repeated);
    });
  }

  describe('with a condition (RFC 5839)', () => {
    const condition = (notify) => ({ 'Suppress-If-Match': notify.header('SIP-ETag') });

    it('tags the full view, whatever form it is sent in', async () => {
      const dialog = await watch(PARTIAL);
      await change('new');
      const etag = (await dialog.notify()).header('SIP-ETag');
      assert.equal((await peer.fetch(ANN, PARTIAL)).header('SIP-ETag'), etag);
      assert.notEqual(etag, dialog.first.header('SIP-ETag'));
    });

    it('answers a refresh with 204 alone, extends it, and goes on with a diff', async () => {
      const dialog = await watch({ ...PARTIAL, Expires: 60 });
      assert.equal(
        (await dialog.refresh({ ...condition(dialog.first), Expires: 900 })).status,
        204,
      );
      await assertQuiet(dialog);
      await change('new');
      const notify = await dialog.notify();
      assert.deepEqual([formOf(notify), stateOf(notify)], ['pidf-diff 2', 'active;expires=900']);
      assert.equal((await dialog.refresh(condition(dialog.first))).status, 200);
      assert.equal(formOf(await dialog.notify()), 'pidf-full 3');
    });

    it('ends with 204 alone', async () => {
      const dialog = await watch();
      assert.equal((await dialog.refresh({ ...condition(dialog.first), Expires: 0 })).status, 204);
      await assertQuiet(dialog);
      assert.equal((await dialog.refresh()).status, 481);
    });

    it('resumes in a new dialog without a body, and then with full state', async () => {
      const known = await peer.fetch(ANN);
      const dialog = await watch({ ...PARTIAL, ...condition(known) });
      assert.equal(dialog.response.status, 200);
      assert.deepEqual([dialog.first.body, dialog.first.header('Content-Type')], ['', undefined]);
      assert.equal(dialog.first.header('SIP-ETag'), known.header('SIP-ETag'));
      await change('new');
      assert.equal(formOf(await dialog.notify()), 'pidf-full 1');
    });

    it('stays silent under *, until a refresh lifts it', async () => {
      const dialog = await watch();
      assert.equal((await dialog.refresh({ 'Suppress-If-Match': '*' })).status, 204);
      await change('new');
      await assertQuiet(dialog);
      await dialog.refresh();
      assert.match((await dialog.notify()).body, />new</);
    });
  });

  describe('with a rate (RFC 6446)', () => {
    async function assertHeldFor(dialog, milliseconds) {
      await change('passing');
      await change(`after ${milliseconds}`);
      await peer.settle();
      await server.clock.tick(milliseconds - 1);
      await assertQuiet(dialog);
      await server.clock.tick(1);
      const notify = await dialog.notify();
      assert.deepEqual(notify.body.match(/>[\w ]+</g), [`>after ${milliseconds}<`]);
      await peer.settle();
    }

    it('holds changes back and merges them, but never the answer to a SUBSCRIBE', async () => {
      const dialog = await watch({ ...PARTIAL, Event: 'presence;max-rate=0.2' });
      assert.equal(stateOf(dialog.first), 'active;expires=600;max-rate=0.2');
      await assertHeldFor(dialog, 5000);
      await dialog.refresh({ Event: 'presence' });
      assert.equal(stateOf(await dialog.notify()), 'active;expires=600');
      await change('at once');
      assert.match((await dialog.notify()).body, /at once/);
    });

    it('cuts the interval to the lifetime', async () => {
      const dialog = await watch({ Event: 'presence;max-rate=0.0000000001', Expires: 100 });
      assert.equal(stateOf(dialog.first), 'active;expires=100;max-rate=0.01');
    });

    it('takes a new rate from the answer to a NOTIFY', async () => {
      peer.autoAnswer = undefined;
      const dialog = await watch(PARTIAL);
      peer.respond(dialog.first, 200, { Event: 'presence;max-rate=0.5' });
      await assertHeldFor(dialog, 2000);
    });

    it('holds every watcher to the minimum interval of the server', async () => {
      await begin({ minNotifyInterval: 4 });
      const dialog = await watch({ ...PARTIAL, Event: 'presence;max-rate=10' });
      assert.match(stateOf(dialog.first), /max-rate=0\.25$/);
      await assertHeldFor(dialog, 4000);
    });
  });
});
