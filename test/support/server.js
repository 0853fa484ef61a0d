import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createServer } from '../../dist/server/index.js';
import { fakeClock } from './clock.js';
import { Peer } from './peer.js';

/**
 * Call in a `describe`. Whatever its tests make through the result is cleaned up after each:
 * `start(options)` runs a server on a fake clock, `folder()` makes a scratch folder, and
 * `defer(undo)` takes anything else.
 */
export function useServers() {
  const undo = [];
  afterEach(async () => {
    while (undo.length > 0) await undo.pop()();
  });
  const defer = (step) => void undo.push(step);

  function folder() {
    const path = mkdtempSync(join(tmpdir(), 'presenced-'));
    defer(() => rmSync(path, { recursive: true, force: true }));
    return path;
  }

  /** Pass `clock: undefined` for real time. */
  async function start(given = {}) {
    let options = {
      listen: ['udp://127.0.0.1:0', 'tcp://127.0.0.1:0'],
      http: '127.0.0.1:0',
      db: ':memory:',
      logLevel: 'error',
      clock: fakeClock(),
      ...given,
    };
    const running = {
      clock: options.clock,
      /** The URL of the first listener of a transport, or of 'ws' or 'http'. */
      url: (kind) =>
        running.server.addresses[kind] ??
        running.server.addresses.sip.find((url) => url.startsWith(kind)),
      async peer(transport = 'udp', peerOptions) {
        const peer = await Peer.open(running.url(transport), peerOptions);
        defer(() => peer.close());
        return peer;
      },
      /** Stops, runs `meanwhile`, and starts on the same ports. It needs `db` to be a file. */
      async restart(meanwhile, changes) {
        const { sip, http } = running.server.addresses;
        await running.server.stop();
        await meanwhile?.();
        options = { ...options, listen: sip, http: http ? new URL(http).host : 'off', ...changes };
        await launch();
      },
    };
    async function launch() {
      running.server = createServer(options);
      await running.server.start();
    }
    defer(() => running.server?.stop());
    await launch();
    return running;
  }

  return { start, folder, defer };
}
