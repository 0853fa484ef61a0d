import assert from 'node:assert/strict';
import { spawnServer } from '../support/process.js';
import { caller, useScenes } from './support.js';

const TOKEN = 'a-token:for-this-test';
const PATHS = ['/', '/console/main.js', '/metrics', '/api', '/api/server', '/%61pi/trace'];
const basic = (pair) => `Basic ${Buffer.from(pair).toString('base64')}`;

describe('access to the console, API and metrics', () => {
  const { scene, defer } = useScenes();

  async function statuses({ call }, Authorization) {
    const get = (path) => call('GET', path, undefined, Authorization && { Authorization });
    return [...new Set((await Promise.all(PATHS.map(get))).map(({ status }) => status))];
  }

  it('is open while authentication is off and no token is set', async () => {
    assert.deepEqual(await statuses(await scene()), [200]);
  });

  it('answers a path that it has no route for with one line of text', async () => {
    const { call } = await scene();
    for (const [path, status] of Object.entries({ '/nothing': 404, '/ws': 404, '/api/%ff': 400 })) {
      const answer = await call('GET', path);
      assert.deepEqual([answer.status, answer.type], [status, 'text/plain; charset=utf-8'], path);
      assert.match(answer.text, /^.+\n$/);
    }
  });

  it('is closed while authentication is on and no token is set', async () => {
    const running = await scene({ auth: true });
    for (const sent of [undefined, 'Bearer ', 'Bearer undefined', basic(':')]) {
      assert.deepEqual(await statuses(running, sent), [403]);
    }
    assert.match((await running.call('GET', '/')).text, /--admin-token/);
    assert.equal(await running.read('/healthz'), 'ok\n');
  });

  for (const auth of [true, false]) {
    it(`needs a token that is set, with authentication ${auth ? 'on' : 'off'}`, async () => {
      const running = await scene({ auth, adminToken: TOKEN });
      for (const sent of [
        undefined,
        TOKEN,
        `Bearer ${TOKEN}x`,
        basic(`${TOKEN}:`),
        basic('admin:'),
      ]) {
        assert.deepEqual(await statuses(running, sent), [401]);
      }
      for (const sent of [`Bearer ${TOKEN}`, basic(`anybody:${TOKEN}`), basic(`:${TOKEN}`)]) {
        assert.deepEqual(await statuses(running, sent), [200]);
      }
    });
  }

  it('guards every operation that OpenAPI lists', async () => {
    const { call } = await scene({ adminToken: TOKEN, testControls: true });
    const { json } = await call('GET', '/api', undefined, { Authorization: `Bearer ${TOKEN}` });
    const operations = Object.entries(json.paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => [method.toUpperCase(), path]),
    );
    assert.ok(operations.length > 20);
    for (const operation of operations) assert.equal((await call(...operation)).status, 401);
  });

  it('never logs a token, and refuses a weak one without repeating it', async () => {
    const flags = ['--db', ':memory:', '--log-level', 'debug', '--admin-token'];
    const server = await spawnServer([...flags, TOKEN]);
    defer(() => server.kill());
    assert.deepEqual(await statuses(caller(server.url('http')), `Bearer ${TOKEN}x`), [401]);
    await server.kill('SIGTERM');
    assert.ok(!JSON.stringify(server.log).includes(TOKEN));
    await assert.rejects(spawnServer([...flags, 'hunter2']), ({ message }) => {
      return message.includes('--admin-token must be at least 16') && !message.includes('hunter2');
    });
  });

  it('serves the console under a strict policy, and no file beside it', async () => {
    const { call } = await scene();
    const { headers, type } = await call('GET', '/');
    assert.match(type, /^text\/html/);
    assert.match(headers.get('Content-Security-Policy'), /^default-src 'none'; script-src 'self';/);
    for (const name of ['..%2Fcli%2Fmain.js', '..%5Ccli%5Cmain.js', 'missing.js']) {
      assert.equal((await call('GET', `/console/${name}`)).status, 404);
    }
  });
});
