import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createServer } from '../../dist/server/index.js';
import { loadSettings } from '../../dist/server/settings/sources.js';
import { Peer } from '../support/peer.js';
import { CLI, spawnServer } from '../support/process.js';
import { useServers } from '../support/server.js';

describe('settings', () => {
  const { start, folder, defer } = useServers();
  function configFile(content) {
    const path = join(folder(), 'config.json');
    writeFileSync(path, content);
    return path;
  }
  const serve = (...flags) =>
    spawnSync(process.execPath, [CLI, 'serve', '--db', ':memory:', ...flags], {
      encoding: 'utf8',
      timeout: 20_000,
    });

  it('prefers a flag to a variable, and that to the file', () => {
    const config = configFile(
      '{ "minExpires": 1, "max-expires": 100, "maxHeaders": 10, "domain": "a.test" }',
    );
    const environment = {
      PRESENCED_MIN_EXPIRES: '2',
      PRESENCED_MAX_EXPIRES: '200',
      PRESENCED_ALLOW_HOST: 'B.test, c.test',
      PRESENCED_AUTH: 'yes',
    };
    const { minExpires, maxExpires, maxHeaders, domain, allowHost, auth } = loadSettings(
      { config, minExpires: '3' },
      environment,
    );
    assert.deepEqual(
      [minExpires, maxExpires, maxHeaders, domain, allowHost, auth],
      [3, 200, 10, ['a.test'], ['b.test', 'c.test'], true],
    );
  });

  it('reads a config file however an editor saved it', () => {
    const text = '{\r\n"db": "présence.db"\r\n}\r\n';
    const wide = (prefix) => Buffer.from(prefix + text, 'utf16le');
    for (const content of [`\ufeff${text}`, wide('\ufeff'), wide(''), wide('\ufeff').swap16()]) {
      assert.equal(loadSettings({ config: configFile(content) }, {}).db, 'présence.db');
    }
    const legacy = configFile(Buffer.from(text, 'latin1'));
    assert.throws(() => loadSettings({ config: legacy }, {}), /save it as UTF-8/);
  });

  it('does not quote a broken config file, which may hold a secret', () => {
    const config = configFile('{ "adminToken": hunter2 }');
    assert.throws(
      () => loadSettings({ config }, {}),
      ({ message }) => /Cannot read the config/.test(message) && !/hunter2/.test(message),
    );
  });

  it('says in which line a config file stops being JSON', () => {
    for (const [content, pattern] of [
      ['{\r\n"auth": true,\r\n// why\r\n"db": "a"\r\n}', /: line 3 is not valid JSON/],
      ['{\n"domain": [\n"a"\n],\n"auth":\nyes\n}', /: line 6 /],
      ['{\n"auth": true\n"db": "a"\n}', /: line 3 /],
      ['{\n"db": "a,\n"auth": true\n}', /: line 2 /],
      ['{\n"db": "C:\\data"\n}', /: line 2 /],
      ['\n{\n"auth": true,\n}\n', /: line 4 .*trailing commas/],
      ['{\n"auth": true\n', /ends too early/],
      ['\n', /it is empty/],
    ]) {
      assert.throws(() => loadSettings({ config: configFile(content) }, {}), pattern);
    }
  });

  it('asks for passwords as soon as a listener is not loopback', () => {
    const auth = (flags) => loadSettings(flags, {}).auth;
    assert.equal(auth({ listen: ['udp://[::1]', 'tcp://localhost:1'] }), false);
    assert.equal(auth({ listen: ['udp://0.0.0.0:5060'] }), true);
    assert.equal(auth({ http: '[::]:80' }), true);
    assert.equal(auth({ http: '[::]:80', auth: false }), false);
  });

  it('names a wrong setting as it was given', () => {
    assert.throws(
      () => loadSettings({}, { PRESENCED_MAX_HEADERS: 'many' }),
      /PRESENCED_MAX_HEADERS must be a whole/,
    );
    assert.throws(
      () => loadSettings({ config: configFile('{"lissen":1}') }, {}),
      /"lissen" in .* is not a setting/,
    );
    assert.throws(() => loadSettings({ tlsCert: 'x' }, {}), /--tls-cert needs --tls-key/);
    assert.throws(() => createServer({ minExpires: -1 }), /minExpires must be/);
  });

  it('exits 2 with one line for a wrong flag, and 1 for a busy port', async () => {
    const wrong = serve('--listen', 'sctp://127.0.0.1');
    assert.equal(wrong.status, 2);
    assert.match(wrong.stderr, /^presenced: --listen must be like udp:[^\n]*\n$/);
    const busy = serve('--http', 'off', '--listen', (await start()).url('udp'));
    assert.equal(busy.status, 1);
    assert.match(busy.stderr, /^presenced: Cannot listen on udp:.* in use\. .*--listen\n$/);
  });

  it('refuses test controls beyond loopback before it opens the database', () => {
    const db = join(folder(), 'new.db');
    const { status, stderr } = serve('--db', db, '--test-controls', '--http', '0.0.0.0:0');
    assert.deepEqual([status, existsSync(db)], [2, false]);
    assert.match(stderr, /^presenced: --test-controls needs .* loopback\n$/);
  });

  it('logs what a peer sent as text, on one line', async () => {
    const server = await spawnServer(['--db', ':memory:', '--log-level', 'debug']);
    defer(() => server.kill());
    let raw = '';
    server.child.stderr.on('data', (chunk) => (raw += chunk));
    const peer = await Peer.open(server.url('udp'));
    defer(() => peer.close());
    await peer.publish('sip:ann:hunter2@example.com', '', { Event: 'x\x1b[2J\u009b' });
    await server.logged(/Refused/);
    assert.equal(server.log.at(-1).status, 489);
    assert.doesNotMatch(raw, /[\x1b\x9b]|hunter2/);
  });
});
