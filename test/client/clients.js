import { connect, Watcher } from '../../dist/client/node.js';
import { useServers } from '../support/server.js';
import { Queue } from './peer.js';

/** `useServers`, with user agents that are stopped after each test. */
export function useClients() {
  const servers = useServers();
  return {
    ...servers,
    async connect(url, options) {
      const userAgent = await connect(url, options);
      servers.defer(() => userAgent.stop());
      return userAgent;
    },
    /** Resolves to the queue of a started watcher's updates. */
    async watch(userAgent, uri, options) {
      const updates = new Queue();
      await new Watcher(userAgent, uri, { onUpdate: updates.push, ...options }).start();
      return updates;
    },
  };
}
