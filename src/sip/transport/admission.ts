import type { Socket } from 'node:net';
import type { ThrottledLog } from '../../runtime/throttled-log.js';
import { unmapped } from '../flow.js';
import type { PerSourceLimit } from '../per-source.js';

/** Decides which incoming connections stay, and logs the setting that refused the others. */
export class ConnectionAdmission {
  constructor(
    private readonly protocol: 'SIP' | 'HTTP',
    private readonly perSource: PerSourceLimit,
    private readonly log: ThrottledLog,
  ) {}

  /** An admitted socket counts against its source until it closes. The caller closes any other. */
  admit(socket: Socket, isServerFull = false): boolean {
    const address = socket.remoteAddress;
    // A socket that has closed already would never give its place back.
    if (address === undefined || socket.destroyed) return false;
    const release = isServerFull ? undefined : this.perSource.acquire(address);
    if (release) socket.once('close', release);
    else this.refused(address, isServerFull ? 'max-connections' : 'max-connections-per-source');
    return release !== undefined;
  }

  refused(address: string, cause: 'max-connections' | 'max-connections-per-source'): void {
    this.log.write('warn', `Refused a connection for ${this.protocol}`, cause, {
      source: unmapped(address),
    });
  }
}
