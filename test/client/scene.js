import FakeTimers from '@sinonjs/fake-timers';
import { UserAgent } from 'sip.js';
import { NodeTransport } from '../../dist/client/node.js';
import { Peer, Queue } from './peer.js';

/** For each test: a scripted peer, a user agent of the user's own making, and a fake clock. */
export function useScene(userAgentOptions = {}) {
  const scene = {
    /** Runs the clock until the user agent sends something, and gives the seconds that took. */
    async untilSent() {
      const { clock } = scene;
      const began = clock.now;
      const before = scene.sent;
      while (scene.sent === before) await clock.nextAsync();
      return (clock.now - began) / 1000;
    },
    /** Waits for a retry to be announced, and lets its pause go by. */
    async retry() {
      const retry = await scene.retries.next();
      scene.clock.tick(Math.ceil(retry.seconds * 1000));
      return retry;
    },
  };

  beforeEach(async () => {
    scene.clock = FakeTimers.install({
      toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'],
    });
    scene.peer = await Peer.start();
    scene.userAgent = new UserAgent({
      uri: UserAgent.makeURI('sip:bob@example.com'),
      transportConstructor: NodeTransport,
      transportOptions: { server: scene.peer.url, keepAliveInterval: 0 },
      logBuiltinEnabled: false,
      ...userAgentOptions,
    });
    await scene.userAgent.start();
    const { transport } = scene.userAgent;
    const send = transport.send.bind(transport);
    scene.sent = 0;
    transport.send = (message) => {
      scene.sent++;
      return send(message);
    };
    scene.retries = new Queue();
    scene.errors = new Queue();
    scene.listeners = {
      onRetry: (error, seconds) => scene.retries.push({ error, seconds }),
      onError: scene.errors.push,
    };
  });

  afterEach(async () => {
    const stopped = scene.userAgent.stop();
    scene.clock.tick(1000);
    await scene.peer.stop();
    await stopped;
    scene.clock.uninstall();
  });
  return scene;
}
