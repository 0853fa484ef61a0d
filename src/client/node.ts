import type { UserAgent } from 'sip.js';
import { parseServer, startUserAgent, type ConnectOptions as CommonOptions } from './connect.js';
import {
  NODE_SCHEMES,
  NodeTransport,
  type NodeTransportOptions,
} from './transport/node-transport.js';

export * from './index.js';
export { NodeTransport, type NodeTransportOptions };

export interface ConnectOptions extends CommonOptions, Pick<NodeTransportOptions, 'ca'> {}

/** Makes a sip.js user agent and connects it to a `tcp://`, `tls://`, `ws://` or `wss://` URL. */
export async function connect(server: string, options: ConnectOptions = {}): Promise<UserAgent> {
  const scheme = parseServer(server, NODE_SCHEMES).protocol.slice(0, -1);
  return startUserAgent(options, {
    transportConstructor: NodeTransport,
    transportOptions: { server, ca: options.ca },
    // RFC 7118 §5.2 has one URI parameter for both kinds of WebSocket.
    contactParams: { transport: scheme === 'wss' ? 'ws' : scheme },
  });
}
