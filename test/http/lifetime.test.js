import assert from 'node:assert/strict';
import { join } from 'node:path';
import { z } from 'zod';
import { ANN } from '../support/presence.js';
import { PRESENCE, samplesIn, useScenes } from './support.js';

const DAY = 86_400_000;
const expiryIn = ({ expires, expiresAt }) => [expires, expiresAt];

const KINDS = [
  ['/api/presence/{uri}', { status: 'open' }, 3600, '2030-01-01T01:00:00.000Z'],
  ['/api/dialogs/{uri}/{id}', { state: 'confirmed' }, null, null],
  ['/api/mailboxes/{uri}', { new: 1 }, null, null],
];

describe('the lifetime of what the API sets', () => {
  const { scene, folder } = useScenes();

  for (const [route, body, seconds, time] of KINDS) {
    const path = route.replace('{uri}', ANN).replace('{id}', 'night');

    /** `later(milliseconds)` lets time pass while the server is down. */
    async function durable() {
      const running = await scene({ db: join(folder(), 'presence.db'), testControls: true });
      const call = (method, url, sent) => running.call(method, url, sent, { Connection: 'close' });
      const later = (time) => running.restart(() => running.clock.tick(time));
      const expiry = async () => expiryIn((await call('GET', path)).json ?? {});
      return { call, later, expiry };
    }

    it(`is given in each answer of ${route}, as the OpenAPI document says`, async () => {
      const { call, read } = await scene();
      const { responses } = (await read('/api/openapi.json')).paths[route].put;
      const schema = z.fromJSONSchema(responses[200].content['application/json'].schema);
      for (const [query, ...expected] of [
        ['', seconds, time],
        ['?expires=604800', 604_800, '2030-01-08T00:00:00.000Z'],
        ['?expires=never', null, null],
        ['?expires=9007199254740991', 315_360_000, '2039-12-30T00:00:00.000Z'],
      ]) {
        const { json } = await call('PUT', path + query, body);
        assert.deepEqual(expiryIn(schema.parse(json)), expected);
        assert.deepEqual(expiryIn(await read(path)), expected);
      }
    });

    it(`is the week that ${route} granted`, async () => {
      const { call, later, expiry } = await durable();
      await call('PUT', `${path}?expires=604800`, body);
      await later(7 * DAY - 1000);
      assert.deepEqual(await expiry(), [1, '2030-01-08T00:00:00.000Z']);
      await later(1000);
      assert.deepEqual(await expiry(), [undefined, undefined]);
    });

    it(`can be until ${route} is cleared`, async () => {
      const { call, later, expiry } = await durable();
      await call('PUT', `${path}?expires=never`, body);
      await later(15 * 365 * DAY);
      assert.equal((await call('POST', '/api/test/forget-entity-tag', { uri: ANN })).status, 200);
      assert.deepEqual(await expiry(), [null, null]);
      const [{ untilCleared, expiresAt }] = (await call('GET', '/api/publications')).json.items;
      assert.deepEqual([untilCleared, expiresAt.slice(0, 4)], [true, '2098']);
      assert.equal(samplesIn((await call('GET', '/metrics')).text).presenced_publications, 1);
      await call('DELETE', path);
      assert.deepEqual(await expiry(), [undefined, undefined]);
    });
  }

  it('is not told to a reader of presence events', async () => {
    const { call, stream } = await scene();
    const events = await stream('/api/events');
    const {
      expires: _,
      expiresAt: __,
      ...composite
    } = (await call('PUT', PRESENCE, { status: 'open' })).json;
    assert.deepEqual(await events.next(), { event: 'presence', data: composite });
  });

  it('is set and read only with the admin token', async () => {
    const adminToken = 'a-token-of-16-characters';
    const { call } = await scene({ adminToken });
    for (const [route, body] of KINDS) {
      const path = route.replace('{uri}', ANN).replace('{id}', 'night');
      for (const [method, sent, status] of [
        ['PUT', body, 200],
        ['GET', undefined, 200],
        ['DELETE', undefined, 204],
      ]) {
        assert.equal((await call(method, path, sent)).status, 401);
        const headers = { Authorization: `Bearer ${adminToken}` };
        assert.equal((await call(method, path, sent, headers)).status, status);
      }
    }
  });
});
