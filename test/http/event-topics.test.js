import assert from 'node:assert/strict';
import { call as report, DIALOG, info, PBX } from '../packages/dialog/calls.js';
import { ANN } from '../support/presence.js';
import { PRESENCE, useScenes } from './support.js';

const BOB = 'sip:bob@example.com';
const ALL = 'event=dialog&event=message-summary&event=reg';
const register = (phone, uri, Expires = 60) =>
  phone.request('REGISTER', uri, { Contact: '<sip:desk@127.0.0.1:5999>', Expires });

describe('the event stream of other packages', () => {
  const { scene, defer } = useScenes();

  it('tells of calls, mailboxes and registrations as they come and go', async () => {
    const { phone, call, read, stream, clock } = await scene();
    const events = await stream(`/api/events?${ALL}`);
    await call('PUT', PRESENCE, { status: 'open' });
    await phone.publish(ANN, info(report('a', 'early')), { ...PBX, Expires: 10 });
    assert.deepEqual(await events.next(), {
      event: 'dialog',
      data: { uri: ANN, dialogs: [{ id: 'a', state: 'early', callId: 'c-a' }] },
    });
    await call('PUT', `/api/mailboxes/${BOB}`, { new: 1 });
    const data = await read(`/api/mailboxes/${BOB}`);
    assert.deepEqual(await events.next(), { event: 'message-summary', data });
    await register(phone, ANN);
    const contact = {
      contact: 'sip:desk@127.0.0.1:5999',
      peer: `tcp://${phone.address}`,
      expiresAt: '2030-01-01T00:01:00.000Z',
    };
    assert.deepEqual(await events.next(), {
      event: 'reg',
      data: { uri: ANN, contacts: [contact] },
    });

    await clock.tick(11_000);
    assert.deepEqual((await events.next()).data, { uri: ANN, dialogs: [] });
    await call('DELETE', `/api/mailboxes/${BOB}`);
    assert.equal((await events.next()).data.waiting, false);
    await register(phone, ANN, 0);
    assert.deepEqual((await events.next()).data, { uri: ANN, contacts: [] });
  });

  it('begins with the present state of the addresses asked for, and keeps to them', async () => {
    const { phone, call, stream } = await scene();
    await call('PUT', `/api/dialogs/${ANN}`, { state: 'confirmed' });
    const events = await stream(`/api/events?uri=${ANN}&${ALL}&event=presence&event=reg`);
    const first = {};
    for (let count = 0; count < 4; count++) {
      const { event, data } = await events.next();
      first[event] = data;
    }
    assert.deepEqual(
      [
        first.dialog.dialogs[0].id,
        first['message-summary'].new,
        first.reg.contacts,
        first.presence.status,
      ],
      ['api', 0, [], 'closed'],
    );
    for (const [name, change] of [
      ['dialog', (uri) => call('PUT', `/api/dialogs/${uri}`, { state: 'early' })],
      ['message-summary', (uri) => call('PUT', `/api/mailboxes/${uri}`, { new: 1 })],
      ['reg', (uri) => register(phone, uri)],
    ]) {
      for (const uri of [BOB, ANN]) await change(uri);
      const { event, data } = await events.next();
      assert.deepEqual([event, data.uri], [name, ANN]);
    }
  });

  it('tells a reader who does not ask of presence alone', async () => {
    const { phone, call, stream } = await scene();
    const [all, one] = [await stream('/api/events'), await stream(`/api/events?uri=${ANN}`)];
    await one.next();
    await call('PUT', `/api/dialogs/${ANN}`, { state: 'confirmed' });
    await call('PUT', `/api/mailboxes/${ANN}`, { new: 1 });
    await register(phone, ANN);
    await call('PUT', PRESENCE, { status: 'open' });
    for (const events of [all, one]) {
      const { event, data } = await events.next();
      assert.deepEqual([event, data.status], ['presence', 'open']);
    }
  });

  it('tells of the calls that a shared upstream reports', async () => {
    const pbx = await scene();
    const { phone, stream } = await scene({ sharedUpstream: [`example.com=${pbx.url('tcp')}`] });
    const events = await stream('/api/events?event=dialog');
    await phone.subscribe(ANN, DIALOG);
    await pbx.call('PUT', `/api/dialogs/${ANN}/a`, { state: 'early' });
    let dialogs = [];
    while (dialogs.length === 0) ({ dialogs } = (await events.next()).data);
    assert.deepEqual(dialogs, [{ id: 'a', state: 'early' }]);
  });

  it('follows 200 addresses without a warning of leaking listeners', async () => {
    const warnings = [];
    const note = (warning) => warnings.push(warning.name);
    process.on('warning', note);
    defer(() => process.off('warning', note));
    const { stream } = await scene();
    const uris = Array.from({ length: 200 }, (_, index) => `uri=${index}@example.com`);
    const events = await stream(`/api/events?${ALL}&${uris.join('&')}`);
    const told = new Set();
    while (told.size < 600) {
      const { event, data } = await events.next();
      told.add(`${event} ${data.uri}`);
    }
    assert.deepEqual(warnings, []);
  });

  it('refuses an event that it does not know', async () => {
    const { status, text } = await (await scene()).call('GET', '/api/events?event=calls');
    assert.equal(status, 400);
    assert.match(text, /^event: must be one of presence, dialog, message-summary, reg/);
  });
});
