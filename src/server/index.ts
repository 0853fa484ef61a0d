import type { TestControls } from '../admin/test-controls.js';
import { type Clock as ServerClock, systemClock } from '../runtime/clock.js';
import { KeyedMutex } from '../runtime/keyed-mutex.js';
import type { Addresses } from './addresses.js';
import { createLogger } from './logger.js';
import { type RunningServer, startServer } from './server.js';
import { resolveSettings, type SettingsInput } from './settings/schema.js';

export type { Addresses, TestControls };

/** A source of time. Without `monotonic`, intervals are measured with `now`. */
export interface Clock extends Omit<ServerClock, 'monotonic'> {
  monotonic?(): number;
}

/** The settings of `presenced serve` in camel case, and a clock that tests can replace. */
export type ServerOptions = SettingsInput & { readonly clock?: Clock };

export interface Server {
  /** Resolves when the server listens. A server that was stopped can be started again. */
  start(): Promise<Addresses>;
  /** Answers the requests under way, then closes everything. */
  stop(): Promise<void>;
  /** What the running server is bound to, with the real port where 0 was asked for. */
  readonly addresses: Addresses;
  /** Faults for testing a client's recovery. */
  readonly controls: TestControls;
}

/** Makes a presence server, or throws if an option is wrong. */
export function createServer({ clock = systemClock, ...options }: ServerOptions = {}): Server {
  const settings = resolveSettings(options);
  const log = createLogger(settings);
  const mutex = new KeyedMutex();
  let running: RunningServer | undefined;
  const current = (): RunningServer => {
    if (!running) throw new Error('The server is not running: await start() first');
    return running;
  };
  return {
    start: () =>
      mutex.run('', async () => {
        running ??= await startServer(settings, withMonotonic(clock), log);
        return running.core.addresses();
      }),
    stop: () =>
      mutex.run('', async () => {
        await running?.stop();
        running = undefined;
      }),
    get addresses() {
      return current().core.addresses();
    },
    get controls() {
      return current().controls;
    },
  };
}

function withMonotonic(clock: Clock): ServerClock {
  return {
    now: () => clock.now(),
    monotonic: () => clock.monotonic?.() ?? clock.now(),
    after: (milliseconds, action) => clock.after(milliseconds, action),
  };
}
