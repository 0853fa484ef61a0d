import assert from 'node:assert/strict';
import { ANN, diff, full, plain, setNote, tagOf, tuple } from '../support/presence.js';
import { notesOf, PIDF, PRESENCE, useScenes } from './support.js';

describe('the event stream', () => {
  const { scene } = useScenes();

  it('tells of changes by SIP, by the API and by expiry', async () => {
    const { phone, call, stream, clock } = await scene();
    const events = await stream('/api/events');
    const first = await phone.publish(ANN, full(tuple('desk')), { Expires: 60 });
    assert.deepEqual(notesOf((await events.next()).data), ['here']);
    const forged = 'x\n\nevent: forged\ndata: 1';
    await phone.publish(ANN, diff(setNote(forged)), { ...tagOf(first), Expires: 60 });
    const { event, data } = await events.next();
    assert.deepEqual([event, notesOf(data)], ['presence', [forged]]);
    await call('PUT', '/api/presence/bob@example.com', { status: 'open' });
    assert.equal((await events.next()).data.entity, 'sip:bob@example.com');
    await clock.tick(61_000);
    await clock.tick(1000);
    const { entity, status } = (await events.next()).data;
    assert.deepEqual([entity, status], [ANN, 'closed']);
  });

  it('begins with the present state of the addresses asked for, and keeps to them', async () => {
    const { call, stream } = await scene();
    const events = await stream(`/api/events?uri=${ANN}&uri=bob@example.com`);
    const next = async () =>
      Object.values((await events.next()).data)
        .slice(0, 2)
        .join(' ');
    assert.deepEqual([await next(), await next()], [`${ANN} closed`, 'sip:bob@example.com closed']);
    for (const user of ['eve', 'bob'])
      await call('PUT', `/api/presence/${user}@example.com`, { status: 'open' });
    assert.equal(await next(), 'sip:bob@example.com open');
  });

  it('tells of permanent state for an address asked for', async () => {
    const { call, stream } = await scene();
    const events = await stream(`/api/events?uri=${ANN}`);
    await events.next();
    const body = plain(tuple('mail', 'open', 'always'));
    await call('PUT', `/xcap/pidf-manipulation/users/${ANN}/index`, body, PIDF);
    assert.deepEqual(notesOf((await events.next()).data), ['always']);
    await call('PUT', PRESENCE, { status: 'open', note: 'now' });
    assert.deepEqual(notesOf((await events.next()).data), ['now', 'always']);
  });

  it('cuts off a reader who does not read', async () => {
    const { phone, stream } = await scene({ maxQueuedBytes: 200_000 });
    const { response, closed } = await stream('/api/events');
    const [count, size] = [250, 120_000];
    let last;
    for (let turn = 0; turn < count; turn++) {
      last = await phone.publish(
        ANN,
        plain(tuple('t', 'open', 'x'.repeat(size))),
        last && tagOf(last),
      );
    }
    let received = 0;
    response.on('data', ({ length }) => (received += length));
    await closed;
    assert.ok(received < (count * size) / 2, `${received} bytes were kept`);
  });

  it('does not hold up a server that stops', async () => {
    const { server, stream } = await scene({ clock: undefined });
    const streams = await Promise.all(['/api/events', '/api/trace/events'].map(stream));
    await server.stop();
    for (const { response, closed } of streams) {
      response.resume();
      await closed;
      assert.ok(response.destroyed);
    }
  });
});
