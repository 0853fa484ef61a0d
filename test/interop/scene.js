import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { connect, Publisher, Watcher } from '../../dist/client/node.js';
import { systemClock } from '../../dist/runtime/clock.js';
import { createLogger } from '../../dist/server/logger.js';
import { startServer } from '../../dist/server/server.js';
import { resolveSettings } from '../../dist/server/settings/schema.js';
import { Queue } from '../client/peer.js';
import { useServers } from '../support/server.js';
import { addUsers } from '../support/users.js';

/** The domain is an address, so that no peer asks a name server. */
export const DOMAIN = '127.0.0.1';
export const ANN = `sip:ann@${DOMAIN}`;
export const BOB = `sip:bob@${DOMAIN}`;
export const PASSWORDS = { [ANN]: 'ann-secret', [BOB]: 'bob-secret' };

/** Enough that stays the same for a change of status to be shorter as a diff. */
export const presenceOf = (contact, basic, note = 'At my desk') => ({
  tuples: [{ basic, contact, notes: [note] }],
  persons: [{ displayName: 'Robert of the Accounts Department, third floor' }],
  notes: ['Mornings are the best time to reach me, and calls go to voice mail after six'],
});

/** Repeats `check` until it does not throw. After `patience` milliseconds, its error is the result. */
export async function eventually(check, patience = 30_000) {
  const deadline = Date.now() + patience;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(50);
  }
}

/** `useServers` in real time, with authentication on and our own client to face the peer. */
export function useScene() {
  const servers = useServers();
  const { defer, folder } = servers;

  async function guarded() {
    const db = join(folder(), 'presence.db');
    await addUsers(db, PASSWORDS);
    return { auth: true, db };
  }

  async function start(options) {
    return servers.start({ ...(await guarded()), clock: undefined, ...options });
  }

  /**
   * A server whose nonces expire between a phone's refreshes, as with default settings, only sooner.
   * `recovers(method)` resolves when such a request was called stale and a later one accepted.
   */
  async function startHurried() {
    const settings = resolveSettings({
      ...(await guarded()),
      listen: ['udp://127.0.0.1:0'],
      http: 'off',
      logLevel: 'error',
      minExpires: 1,
      maxExpires: 4,
      nonceLifetime: 2,
    });
    const server = await startServer(settings, systemClock, createLogger(settings));
    defer(() => server.stop());
    const recovers = (method) =>
      new Promise((resolve) => {
        let wasStale = false;
        server.core.stack.on('answered', ({ startLine }, { status, headers = [] }) => {
          if (!startLine.startsWith(method)) return;
          if (wasStale && status === 200) resolve();
          wasStale ||= headers.some(([, value]) => /stale=true/.test(value));
        });
      });
    return { url: server.core.addresses().sip[0], recovers };
  }

  async function logIn(url, user, password = PASSWORDS[user]) {
    const userAgent = await connect(url, { user, password });
    defer(() => userAgent.stop());
    return userAgent;
  }

  /** Resolves to a function that waits for an update which satisfies its argument. */
  async function watch(userAgent, uri) {
    const updates = new Queue();
    await new Watcher(userAgent, uri, { onUpdate: updates.push }).start();
    return async (isWanted) => {
      for (;;) {
        const update = await updates.next();
        if (isWanted(update.presence)) return update;
      }
    };
  }

  /** Bob has published that he is in, and watches Ann. */
  async function bobAt(url) {
    const userAgent = await logIn(url, BOB);
    const publisher = new Publisher(userAgent, BOB);
    const publish = (basic, note) => publisher.publish(presenceOf(BOB, basic, note));
    await publish('open');
    return { publish, seesAnn: await watch(userAgent, ANN) };
  }

  /** Browser libraries want the global WebSocket, which Node 20 lacks. */
  function provideWebSocket() {
    const before = globalThis.WebSocket;
    globalThis.WebSocket = WebSocket;
    defer(() => (globalThis.WebSocket = before));
  }

  return { start, startHurried, defer, folder, logIn, watch, bobAt, provideWebSocket };
}
