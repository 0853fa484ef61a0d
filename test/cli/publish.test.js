import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { renameSync, writeFileSync } from 'node:fs';
import { makeCertificate } from '../client/certificate.js';
import { Peer } from '../client/peer.js';
import { ALICE, plain } from '../pidf/documents.js';
import { useCommands } from './running.js';

const OK = { 'SIP-ETag': 'tag', Expires: 600 };
const CHALLENGE = { 'WWW-Authenticate': 'Digest realm="example.com", nonce="n"' };

const md5 = (text) => createHash('md5').update(text).digest('hex');

describe('presenced publish', () => {
  const commands = useCommands();
  let peer;
  const publish = (args, options) =>
    commands.start(['publish', ALICE, '--server', peer.url, ...args], options);

  beforeEach(async () => {
    peer = await Peer.start();
  });
  afterEach(() => peer.stop());

  it('publishes a status, and removes it when interrupted', async () => {
    const run = publish(['--status', 'closed', '--note', 'Café <b>', '--expires', '90']);
    const request = await peer.answer(200, OK);
    assert.match(request.body, /<basic>closed<.*<note>Café &lt;b&gt;</);
    assert.equal(request.header('Expires'), '90');
    assert.ok(request.header('From').startsWith(`<${ALICE}>`));
    const bytes = Buffer.byteLength(request.body);
    assert.equal(
      (await run.stdout.next()).slice(10),
      `${ALICE}  closed, "Café <b>"  (pidf-full, ${bytes} bytes, 49 more than plain PIDF)`,
    );
    run.child.kill('SIGINT');
    assert.equal((await peer.answer(200, OK)).header('Expires'), '0');
    assert.deepEqual([await run.exited, run.stderr.items], [0, []]);
  });

  it('finishes the removal when the signal comes twice', async () => {
    const run = publish([]);
    await peer.answer(200, OK);
    await run.stdout.next();
    run.child.kill('SIGINT');
    const removal = await peer.requests.next();
    run.child.kill('SIGINT');
    removal.reply(200, OK);
    assert.equal(await run.exited, 0);
  });

  it('sends each line of stdin as a diff, passes over a bad one, and outlives stdin', async () => {
    const run = publish(['--follow']);
    run.child.stdin.end('\uFEFFclosed at lunch\r\n\r\nlunching\nopen\nBusy\n');
    await peer.answer(200, OK);
    await run.stdout.next();
    for (const shown of ['closed, "at lunch"', 'open', 'open, busy']) {
      const { body } = await peer.answer(200, OK);
      assert.match(body, /^<p:pidf-diff/);
      assert.ok((await run.stdout.next()).includes(`  ${shown}  (pidf-diff, ${body.length} bytes`));
    }
    assert.match(await run.stderr.next(), /"lunching" is not a status/);
    run.child.kill('SIGTERM');
    await peer.answer(200, OK);
    assert.equal(await run.exited, 0);
  });

  it('follows a file through a broken version and an atomic save in UTF-16', async () => {
    const file = commands.path('alice.xml');
    writeFileSync(file, plain('open'));
    const run = publish(['alice.xml', '--follow']);
    await peer.answer(200, OK);
    writeFileSync(file, '<presence');
    assert.match(await run.stderr.next(), /^presenced: alice.xml: /);
    writeFileSync(`${file}~`, `\uFEFF${plain('open', 'Déjeuner')}`, 'utf16le');
    renameSync(`${file}~`, file);
    assert.match((await peer.answer(200, OK)).body, /^<p:pidf-diff.*>Déjeuner</);
    run.child.kill('SIGINT');
    await peer.answer(200, OK);
    assert.equal(await run.exited, 0);
  });

  it('reads a document from stdin, and sends plain PIDF when told to', async () => {
    publish(['-', '--no-partial']).child.stdin.end(plain('open'));
    assert.ok((await peer.requests.next()).body.endsWith(plain('open')));
  });

  for (const { source, args = [], env } of [
    { source: 'the environment', env: { PRESENCED_PASSWORD: 'sé same' } },
    { source: 'a file', args: ['--password-file', 'secret'] },
    { source: 'stdin', args: ['--password-stdin'] },
  ]) {
    it(`takes a password from ${source}`, async () => {
      writeFileSync(commands.path('secret'), '\uFEFFsé same\r\n');
      publish(args, { env }).child.stdin.end('sé same\n');
      await peer.answer(401, CHALLENGE);
      const response = md5(`${md5('alice:example.com:sé same')}:n:${md5(`PUBLISH:${ALICE}`)}`);
      assert.ok((await peer.requests.next()).header('Authorization').includes(response));
    });
  }

  it('says how to give a password, and guesses none', async () => {
    const run = publish([]);
    await peer.answer(401, CHALLENGE);
    assert.deepEqual([await run.exited, peer.requests.items], [1, []]);
    assert.match(run.stderr.items[0], /PUBLISH got 401 .* PRESENCED_PASSWORD/);
  });

  it('trusts the certificate that --ca names', async () => {
    const certificate = makeCertificate();
    await peer.stop();
    peer = await Peer.start('tls', certificate);
    writeFileSync(commands.path('ca.pem'), certificate.cert);
    publish(['--ca', 'ca.pem']);
    assert.match((await peer.requests.next()).header('Via'), /^SIP\/2.0\/TLS /);
  });

  for (const uri of ['alice', 'sip:alice:hunter2@example.com']) {
    it(`publishes nothing for ${uri}`, async () => {
      const run = commands.start(['publish', uri, '--server', peer.url]);
      assert.deepEqual([await run.exited, peer.requests.items], [2, []]);
      assert.match(run.stderr.items[0], /is not a SIP URI like/);
      assert.doesNotMatch(run.stderr.items[0], /hunter2/);
    });
  }

  for (const [args, status, message] of [
    [['--status', 'out'], 2, /open, closed, or an activity/],
    [['--expires', '0'], 2, /whole number of seconds/],
    [['--server', 'udp://127.0.0.1'], 2, /not a server URL/],
    [['a.xml', '--status', 'open'], 2, /either a file/],
    [['--follow', '--password-stdin'], 2, /stdin cannot/],
    [['missing.xml'], 1, /cannot read missing.xml/],
    [[], 1, /Cannot connect to tcp:.* ECONNREFUSED/],
  ]) {
    it(`exits ${String(status)} for ${args.join(' ') || 'a server that is down'}`, async () => {
      await peer.stop();
      const run = publish(args);
      assert.deepEqual([await run.exited, run.stdout.items], [status, []]);
      assert.match(run.stderr.items[0], message);
    });
  }
});
