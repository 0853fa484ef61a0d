import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { unknownVariables } from '../../dist/server/settings/variables.js';
import { ANN } from '../support/presence.js';
import { spawnServer } from '../support/process.js';
import { useServers } from '../support/server.js';
import { addUsers } from '../support/users.js';
import { useCommands } from './running.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const WARNING = 'Ignored an unknown variable';
const KUBERNETES = {
  PRESENCED_SERVICE_HOST: '10.0.0.1',
  PRESENCED_SERVICE_PORT: '5060',
  PRESENCED_SERVICE_PORT_SIP_UDP: '5060',
  PRESENCED_PORT: 'udp://10.0.0.1:5060',
  PRESENCED_PORT_5060_UDP: 'udp://10.0.0.1:5060',
  PRESENCED_PORT_5060_UDP_PROTO: 'udp',
  PRESENCED_PORT_8080_TCP_PORT: '8080',
  PRESENCED_PORT_8080_TCP_ADDR: '10.0.0.1',
  PRESENCED_DB_SERVICE_HOST: '10.0.0.2',
  PRESENCED_DB_PORT: 'tcp://10.0.0.2:5432',
};

describe('a misspelt variable', () => {
  const servers = useServers();
  const commands = useCommands();

  async function stderrOf(args, env) {
    const { exited, stderr } = commands.start(args, { env });
    return [await exited, ...stderr.items];
  }
  const lineFor = (variable, nearest) =>
    `presenced: ${WARNING} (variable: ${variable}, nearest: ${nearest})`;

  it('is one entry in the JSON log of serve, without its value', async () => {
    const env = { PRESENCED_AUHT: 'hunter2', PRESENCED_PASSWORD: 'x', ...KUBERNETES };
    const server = await spawnServer(['--db', ':memory:'], { env });
    await server.kill();
    const { log } = server;
    const others = log.filter(({ level }) => level !== 'info');
    const names = { variable: 'PRESENCED_AUHT', nearest: 'PRESENCED_AUTH' };
    assert.deepEqual(others, [{ time: log[0].time, level: 'warn', message: WARNING, ...names }]);
  });

  it('is named when serve refuses its settings', async () => {
    const env = { PRESENCED_TLS_CERT: 'cert.pem', PRESENCED_TLS_KYE: 'key.pem' };
    assert.deepEqual(await stderrOf(['serve'], env), [
      2,
      lineFor('PRESENCED_TLS_KYE', 'PRESENCED_TLS_KEY'),
      'presenced: PRESENCED_TLS_CERT needs --tls-key as well',
    ]);
  });

  it('is named by the other commands that read variables, and by no others', async () => {
    const server = await servers.start();
    await addUsers(commands.path('presence.db'), { [ANN]: 'secret' });
    writeFileSync(commands.path('a.xml'), '<a/>');
    const env = { PRESENCED_PASWORD: 'hunter2' };
    const warned = [0, lineFor('PRESENCED_PASWORD', 'PRESENCED_PASSWORD')];
    assert.deepEqual(await stderrOf(['user', 'list'], env), warned);
    assert.deepEqual(await stderrOf(['backup', 'copy.db'], env), warned);
    const watch = ['watch', ANN, '--once', '--server', server.url('tcp')];
    assert.deepEqual(await stderrOf(watch, env), warned);
    assert.deepEqual(await stderrOf(['diff', 'a.xml', 'a.xml'], env), [0]);
  });

  for (const [variable, nearest] of Object.entries({
    PRESENCED_BD: 'PRESENCED_DB',
    PRESENCED_DOMAINS: 'PRESENCED_DOMAIN',
    PRESENCED_LOGLEVEL: 'PRESENCED_LOG_LEVEL',
    PRESENCED_CONF: 'PRESENCED_CONFIG',
    presenced_auth: 'PRESENCED_AUTH',
  })) {
    it(`has a nearest name: ${nearest} for ${variable}`, () => {
      assert.deepEqual(unknownVariables({ [variable]: 'x', PATH: '' }), [{ variable, nearest }]);
    });
  }

  it('may be a port that Kubernetes did not set', () => {
    assert.equal(unknownVariables({ PRESENCED_PORT: '5060', PRESENCED_HTTP_PORT: '80' }).length, 2);
  });

  it('is none that our own code names', () => {
    const names = ['src', 'scripts', 'examples', 'bench', '.ci']
      .flatMap((folder) =>
        readdirSync(join(ROOT, folder), { recursive: true, withFileTypes: true }),
      )
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'utf8'))
      .flatMap((text) => text.match(/PRESENCED_[A-Z]\w*/g) ?? []);
    assert.ok(names.includes('PRESENCED_PASSWORD'));
    assert.deepEqual(unknownVariables(Object.fromEntries(names.map((name) => [name, '']))), []);
  });
});
