import assert from 'node:assert/strict';
import { join } from 'node:path';
import { z } from 'zod';
import { ANN, diff, full, PARTIAL, plain, setNote, tagOf, tuple } from '../support/presence.js';
import { notesOf, PIDF, PRESENCE, useScenes } from './support.js';

const JSON_TYPE = { 'Content-Type': 'application/json' };

describe('the API', () => {
  const { scene, folder } = useScenes();

  describe('presence', () => {
    it('neither replaces nor clears a SIP publication, whatever its document begins with', async () => {
      const { phone, call, read } = await scene();
      await phone.publish(ANN, `<?presenced api?>\n${plain(tuple('desk'))}`);
      const ids = async () => (await read(PRESENCE)).tuples.map(({ id }) => id);
      await call('PUT', PRESENCE, { status: 'open' });
      assert.deepEqual(await ids(), ['api', 'desk']);
      await call('DELETE', PRESENCE);
      assert.deepEqual(await ids(), ['desk']);
    });

    it('gives the composite as JSON, or as the PIDF that a watcher gets', async () => {
      const { phone, call, read } = await scene();
      await phone.publish(ANN, plain(tuple('desk', 'open', 'Grüße')));
      assert.deepEqual(await read(PRESENCE), {
        entity: ANN,
        status: 'open',
        tuples: [
          { id: 'desk', basic: 'open', contact: `${ANN};gr=desk`, notes: [{ text: 'Grüße' }] },
        ],
        notes: [],
        persons: [],
        devices: [],
      });
      const Accept = 'application/json;q=0.5, application/pidf+xml';
      const { type, text } = await call('GET', PRESENCE, undefined, { Accept });
      assert.deepEqual([type, text], [PIDF['Content-Type'], (await phone.fetch(ANN)).body]);
    });

    it('knows an address in every spelling, and nobody as closed', async () => {
      const { phone, read } = await scene();
      await phone.publish(ANN, plain());
      for (const uri of [
        'ann@example.com',
        'pres:ann@EXAMPLE.com',
        'sips:%61nn@example.com:5061',
      ]) {
        assert.equal((await read(`/api/presence/${encodeURIComponent(uri)}`)).status, 'open', uri);
      }
      assert.equal((await read('/api/presence/tel:+1-555-0100')).status, 'closed');
    });

    it('sets, replaces and clears a status beside that of a phone, and tells watchers', async () => {
      const { phone, call, read } = await scene();
      await phone.publish(ANN, plain(tuple('t1', 'closed', 'phone', ANN)));
      const dialog = await phone.subscribe(ANN);
      await dialog.notify();
      const set = await call('PUT', PRESENCE, { status: 'busy', note: '<b>&' });
      assert.deepEqual(notesOf(set.json), ['<b>&', 'phone']);
      assert.match((await dialog.notify()).body, /&lt;b&gt;&amp;.*<rpid:busy\/>/);
      await call('PUT', PRESENCE, { status: 'open', note: 'again' });
      assert.deepEqual(notesOf(await read(PRESENCE)), ['again', 'phone']);
      for (let time = 0; time < 2; time++)
        assert.equal((await call('DELETE', PRESENCE, undefined, JSON_TYPE)).status, 204);
      assert.deepEqual(notesOf(await read(PRESENCE)), ['phone']);
    });

    it('keeps one publication through simultaneous calls and a restart', async () => {
      const { call, read, restart } = await scene({ db: join(folder(), 'presence.db') });
      const put = (note) =>
        call('PUT', PRESENCE, { status: 'open', note }, { Connection: 'close' });
      await Promise.all(['a', 'b', 'c'].map(put));
      await restart();
      assert.deepEqual(notesOf((await put('after')).json), ['after']);
      assert.equal((await read('/api/publications')).items.length, 1);
    });

    it('lets a status expire, by default at the latest after --max-expires', async () => {
      const { call, read, clock } = await scene({ maxExpires: 100 });
      for (const [asked, granted] of [
        ['?expires=5', 5],
        ['', 100],
      ]) {
        await call('PUT', PRESENCE + asked, { status: 'open' });
        await clock.tick(granted * 1000 - 1);
        assert.equal((await read(PRESENCE)).status, 'open');
        await clock.tick(1);
        assert.equal((await read(PRESENCE)).status, 'closed');
      }
    });

    it('takes PIDF however it was saved', async () => {
      const { call } = await scene();
      const xml = plain(tuple('desk', 'open', 'café'));
      for (const [bytes, parameter = ''] of [
        [Buffer.from(`\ufeff${xml}\r\n`)],
        [Buffer.from(`\ufeff${xml}`, 'utf16le')],
        [Buffer.from(xml, 'latin1'), '; charset=ISO-8859-1'],
        [Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${xml}`, 'latin1')],
      ]) {
        const headers = { 'Content-Type': PIDF['Content-Type'] + parameter };
        assert.deepEqual(notesOf((await call('PUT', PRESENCE, bytes, headers)).json), ['café']);
      }
    });

    it('says what is wrong with a call, and changes nothing', async () => {
      const { call, read } = await scene({ domain: ['example.com'], maxDocumentSize: 1000 });
      const { json: before } = await call('PUT', PRESENCE, { status: 'away' });
      const open = { status: 'open' };
      for (const [status, pattern, ...parts] of [
        [400, /^uri: must be an address/, '/api/presence/mailto:ann@example.com', open],
        [404, /does not serve sip:ann@example.org/, '/api/presence/ann@example.org', open],
        [400, /^status: .*"closed"/, PRESENCE, { status: 'ajar' }],
        [400, /"notes"/, PRESENCE, { ...open, notes: 'x' }],
        [400, /^[^\n]*"a\\u001b\\u000ab"\n$/, PRESENCE, { ...open, 'a\x1b\nb': 1 }],
        [400, /^note: must be text/, PRESENCE, { ...open, note: '\0' }],
        [400, /^status/, PRESENCE],
        [400, /^expires/, `${PRESENCE}?expires=soon`, open],
        [400, /"expiry"/, `${PRESENCE}?expiry=5`, open],
        [400, /JSON/, PRESENCE, '{', JSON_TYPE],
        [
          400,
          /UTF-8/,
          PRESENCE,
          Buffer.from('{"status":"open","note":"café"}', 'latin1'),
          JSON_TYPE,
        ],
        [400, /line 1/, PRESENCE, '<presence', PIDF],
        [400, /root must be presence/, PRESENCE, '<other/>', PIDF],
        [413, /1000 bytes/, PRESENCE, { ...open, note: 'x'.repeat(1000) }],
        [415, /must be application\/json/, PRESENCE, 'status=open'],
        [404, /openapi.json/, '/api/presents', open],
      ]) {
        const response = await call('PUT', ...parts);
        assert.equal(response.status, status, response.text);
        assert.match(response.text, pattern);
      }
      assert.deepEqual(await read(PRESENCE), before);
    });
  });

  describe('publications and subscriptions', () => {
    it('shows a publication, and ends it', async () => {
      const { phone, call, read } = await scene();
      const first = await phone.publish(ANN, plain());
      const { items } = await read('/api/publications');
      const expected = {
        uri: ANN,
        id: items[0].id,
        event: 'presence',
        etag: first.header('SIP-ETag'),
        createdAt: '2030-01-01T00:00:00.000Z',
        expiresAt: '2030-01-01T00:10:00.000Z',
      };
      assert.deepEqual(items, [expected]);
      const path = `/api/publications/${ANN}/${expected.id}`;
      assert.deepEqual(await read(path), { ...expected, document: plain() });
      assert.equal((await call('DELETE', path)).status, 204);
      assert.equal((await call('DELETE', path)).status, 404);
      assert.equal((await phone.publish(ANN, '', tagOf(first))).status, 412);
    });

    it('shows a subscription, and ends it for a reason', async () => {
      const { phone, call, read } = await scene();
      for (const [query, reason] of [
        ['', 'rejected'],
        ['?reason=deactivated', 'deactivated'],
      ]) {
        const dialog = await phone.subscribe(ANN, { ...PARTIAL, 'User-Agent': 'Téléphone' });
        await dialog.notify();
        const [{ id, ...rest }, ...others] = (await read('/api/subscriptions')).items;
        assert.deepEqual(
          [rest, ...others],
          [
            {
              uri: ANN,
              watcher: 'sip:watcher@example.com',
              event: 'presence',
              accept: ['application/pidf+xml', 'application/pidf-diff+xml'],
              agent: 'Téléphone',
              peer: `tcp://${phone.address}`,
              expiresAt: '2030-01-01T00:10:00.000Z',
            },
          ],
        );
        assert.equal((await call('DELETE', `/api/subscriptions/${id}${query}`)).status, 204);
        assert.equal(
          (await dialog.notify()).header('Subscription-State'),
          `terminated;reason=${reason}`,
        );
        assert.equal((await call('DELETE', `/api/subscriptions/${id}`)).status, 404);
      }
    });

    it('pages every list, whole or for one address', async () => {
      const { phone, read } = await scene();
      const uris = ['a', 'b', 'c'].map((user) => `sip:${user}@example.com`);
      for (const uri of [...uris, ...uris, ...uris]) {
        await Promise.all([phone.publish(uri, plain()), phone.subscribe(uri)]);
      }
      async function walk(path) {
        const all = [];
        for (let after = ''; after !== undefined;) {
          const page = await read(`/api/${path}limit=2&after=${encodeURIComponent(after)}`);
          assert.ok([1, 2].includes(page.items.length));
          all.push(...page.items.map(({ id, uri }) => id ?? uri));
          after = page.next;
        }
        assert.equal(new Set(all).size, all.length);
        return all;
      }
      assert.deepEqual(await walk('presentities?'), uris);
      for (const list of ['publications', 'subscriptions']) {
        assert.equal((await walk(`${list}?`)).length, 9);
        assert.equal((await walk(`${list}?uri=${uris[1]}&`)).length, 3);
      }
    });

    it('lists who publishes or is watched, and searches for text as text', async () => {
      const { phone, call, read } = await scene();
      await call('PUT', '/api/presence/Ann_B@example.com', { status: 'busy', note: 'writing' });
      await phone.subscribe('sip:annab@example.com');
      const search = async (text) =>
        (await read(`/api/presentities?search=${encodeURIComponent(text)}`)).items;
      assert.deepEqual(await search('ANN'), [
        {
          uri: 'sip:Ann_B@example.com',
          status: 'open',
          activities: ['busy'],
          note: 'writing',
          publications: 1,
          watchers: 0,
        },
        {
          uri: 'sip:annab@example.com',
          status: 'closed',
          activities: [],
          publications: 0,
          watchers: 1,
        },
      ]);
      assert.equal((await search('n_b')).length, 1);
      for (const text of ['%', '!', "' OR 1=1 --"]) assert.deepEqual(await search(text), []);
    });
  });

  it('answers as its OpenAPI document says', async () => {
    const { phone, call, read } = await scene({
      testControls: true,
      trace: true,
      upstream: [`example.org=${(await scene()).url('tcp')}`],
    });
    const first = await phone.publish(ANN, full());
    await phone.publish(ANN, diff(setNote('x', 'nobody')), tagOf(first));
    await phone.subscribe(ANN);
    await call('PUT', `/api/users/${ANN}`, { password: 'secret', name: 'Ann' });
    await phone.request('REGISTER', ANN, { Contact: `<sip:ann@${phone.address}>` });
    await phone.fetch('sip:bob@example.org');
    await call('PUT', '/api/lists/all@example.com', { members: [{ uri: ANN, name: 'Ann' }] });
    const { openapi, paths } = await read('/api/openapi.json');
    assert.equal(openapi, '3.1.0');
    const ids = { trace: 4, publications: (await read('/api/publications')).items[0].id };
    ids.dialogs = (await call('PUT', `/api/dialogs/${ANN}`, { state: 'early' })).json.id;
    let checked = 0;
    for (const [path, operations] of Object.entries(paths)) {
      for (const { parameters } of Object.values(operations)) {
        const inPath = parameters.filter((each) => each.in === 'path' && each.required);
        assert.deepEqual(
          inPath.map(({ name }) => `{${name}}`),
          path.match(/\{\w+\}/g) ?? [],
        );
      }
      const schema = operations.get?.responses[200].content['application/json']?.schema;
      if (!schema) continue;
      const url = path
        .replace('/lists/{uri}', '/lists/all@example.com')
        .replace('{domain}', 'example.org')
        .replace('{uri}', ANN)
        .replace('{id}', ids[path.split('/')[2]]);
      z.fromJSONSchema(schema).parse(await read(url));
      checked++;
    }
    assert.ok(checked >= 20, `only ${checked} operations were checked`);
    assert.ok(paths['/api/test/answer-with'].post.requestBody.content['application/json']);
  });
});
