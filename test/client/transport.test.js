import assert from 'node:assert/strict';
import FakeTimers from '@sinonjs/fake-timers';
import { build } from 'esbuild';
import fc from 'fast-check';
import { connect, Publisher, Watcher } from '../../dist/client/node.js';
import { Framer } from '../../dist/client/transport/framing.js';
import { ALICE, full, plain } from '../pidf/documents.js';
import { makeCertificate } from './certificate.js';
import { Peer } from './peer.js';

const NOTE = 'Café ☕ 会議中 🙂';

describe('client transports', () => {
  const certificate = makeCertificate();
  let peer;
  let userAgent;
  let clock;

  afterEach(async () => {
    clock?.uninstall();
    await userAgent?.stop();
    await peer?.stop();
    peer = userAgent = clock = undefined;
  });

  async function watching(scheme) {
    peer = await Peer.start(scheme, certificate);
    userAgent = await connect(peer.url, { ca: certificate.cert });
    const watcher = new Watcher(userAgent, ALICE);
    const started = watcher.start();
    const dialog = await peer.answer(200, { Expires: 600 });
    await dialog.notify(full(1, 'open', NOTE));
    await started;
    return { dialog, note: () => watcher.latest.presence.notes[0].text };
  }

  for (const scheme of ['tcp', 'tls', 'ws', 'wss']) {
    it(`carries non-ASCII text both ways over ${scheme}, and reconnects`, async () => {
      const { dialog, note } = await watching(scheme);
      assert.equal(note(), NOTE);
      assert.ok(dialog.header('Via').startsWith(`SIP/2.0/${scheme.toUpperCase()} `));
      const [, request] = await Promise.all([
        new Publisher(userAgent, ALICE).publish(plain('open', NOTE)),
        peer.answer(200, { 'SIP-ETag': 'one', Expires: 600 }),
      ]);
      assert.ok(request.body.endsWith(`${NOTE}</note></p:pidf-full>`));
      peer.hangUp();
      const again = [await peer.requests.next(), await peer.requests.next()];
      assert.deepEqual(
        new Set(again.map(({ method }) => method)),
        new Set(['PUBLISH', 'SUBSCRIBE']),
      );
    });
  }

  for (const scheme of ['tls', 'wss']) {
    it(`refuses a certificate that it was not told to trust, over ${scheme}`, async () => {
      peer = await Peer.start(scheme, certificate);
      await assert.rejects(connect(peer.url), /Cannot connect .* self.signed/);
      await assert.rejects(connect(peer.url, { ca: makeCertificate().cert }), /Cannot connect/);
    });
  }

  for (const scheme of ['tcp', 'ws']) {
    it(`pings over ${scheme}, and drops a connection whose pongs stop`, async () => {
      clock = FakeTimers.install({
        toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'],
      });
      const { dialog } = await watching(scheme);
      const ping = async (answered) => {
        peer.answersPings = answered;
        clock.tick(20_000);
        await peer.pings.next();
      };
      clock.tick(10_000);
      // A server that has never answered one is not expected to.
      for (const answered of [false, true, true]) {
        await ping(answered);
        if (answered) await dialog.notify();
        clock.tick(10_000);
      }
      await ping(false);
      assert.ok(userAgent.isConnected());
      const dropped = new Promise((resolve) => (userAgent.delegate = { onDisconnect: resolve }));
      clock.tick(10_000);
      await dropped;
    });
  }

  it('reads bodies in UTF-16, with a BOM, and in a legacy charset', async () => {
    const { dialog, note } = await watching('tcp');
    const bodies = [
      [Buffer.from(`\uFEFF${full(2, 'open', 'é2')}`, 'utf16le'), ';charset=UTF-16'],
      [Buffer.from(`\uFEFF${full(3, 'open', 'é3')}`), ''],
      [Buffer.from(full(4, 'open', 'é4'), 'latin1'), '; charset="ISO-8859-1"'],
    ];
    for (const [index, [body, charset]] of bodies.entries()) {
      const headers = { 'Content-Type': `application/pidf-diff+xml${String(charset)}` };
      assert.equal(await dialog.notify(body, headers), 200);
      assert.equal(note(), `é${index + 2}`);
    }
  });

  it('survives messages that sip.js cannot parse', async () => {
    const { dialog, note } = await watching('tcp');
    peer.write('nonsense\r\n\r\nSIP/2.0 200 OK\r\nCSeq: x\r\n\r\n');
    await dialog.notify(full(2, 'open', 'still here'));
    assert.equal(note(), 'still here');
  });

  it('says what is wrong with a server URL', async () => {
    for (const url of ['udp://127.0.0.1', '127.0.0.1:5060', 'tcp://', '']) {
      await assert.rejects(connect(url), /use one of tcp:\/\/, tls:\/\/, ws:\/\/, wss:\/\//);
    }
    await assert.rejects(connect('tcp://a:secret@127.0.0.1'), (error) => !/secret/.test(error));
  });

  it('bundles for a browser, with no Node import', async () => {
    const { metafile } = await build({
      stdin: {
        contents: "export * from 'presenced/client'; export * from 'presenced/pidf';",
        resolveDir: import.meta.dirname,
      },
      bundle: true,
      format: 'esm',
      platform: 'browser',
      write: false,
      metafile: true,
    });
    const { exports } = Object.values(metafile.outputs)[0];
    assert.ok(['connect', 'Publisher', 'Watcher'].every((name) => exports.includes(name)));
    assert.ok(!exports.includes('NodeTransport'));
  });
});

describe('client framing', () => {
  it('finds the same messages wherever the stream is cut', () => {
    const message = fc
      .tuple(fc.constantFrom('Content-Length: ', 'l:', 'CONTENT-LENGTH :\t'), fc.uint8Array())
      .map(([name, body]) =>
        Buffer.concat([Buffer.from(`A\r\n${name}${body.length}\r\nURL: 7\r\n\r\n`), body]),
      );
    const padded = fc.tuple(fc.constantFrom('', '\r\n', '\r\n\r\n'), message);
    const sizes = fc.array(fc.integer({ min: 1, max: 80 }), { minLength: 1 });
    const property = fc.property(fc.array(padded), sizes, (messages, cuts) => {
      const stream = Buffer.concat(messages.flat().map((part) => Buffer.from(part)));
      const framer = new Framer();
      const found = [];
      for (let at = 0, turn = 0; at < stream.length; turn++) {
        found.push(...framer.push(stream.subarray(at, (at += cuts[turn % cuts.length]))));
      }
      assert.deepEqual(
        found,
        messages.map(([, bytes]) => bytes),
      );
    });
    fc.assert(property, { seed: 3261, numRuns: 200 });
  });

  it('refuses an oversized message from its headers', () => {
    const push = (text) => [...new Framer().push(Buffer.from(text))];
    assert.throws(() => push('A\r\nl: 99999999\r\n\r\n'), /message of over/);
    assert.throws(() => push('A'.repeat(70_000)), /bytes of headers/);
  });
});
