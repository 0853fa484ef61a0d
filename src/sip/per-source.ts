import { isIPv6 } from 'node:net';
import { unmapped } from './flow.js';

/** Gives back what `acquire` took. It must be called exactly once. */
export type Release = () => void;

const NOTHING_TAKEN: Release = () => {};

/** Counts what each source holds, such as connections, so that one cannot use up the server's. */
export class PerSourceLimit {
  /** Keyed by network. A source that holds nothing has no entry. */
  readonly #counts = new Map<string, number>();

  constructor(
    private readonly limit: number,
    private readonly isTrusted: (address: string) => boolean,
  ) {}

  /** Undefined if the source is at its limit. A trusted source is not counted. */
  acquire(address: string): Release | undefined {
    if (this.isTrusted(unmapped(address))) return NOTHING_TAKEN;
    const network = networkOf(address);
    const count = this.#counts.get(network) ?? 0;
    if (count >= this.limit) return undefined;
    this.#counts.set(network, count + 1);
    return () => this.#release(network);
  }

  #release(network: string): void {
    const count = this.#counts.get(network) ?? 0;
    if (count > 1) this.#counts.set(network, count - 1);
    else this.#counts.delete(network);
  }
}

/** An IPv4 address, or the /64 of an IPv6 address, since one host can use its whole /64. */
export function networkOf(source: string): string {
  const address = unmapped(source);
  if (!address.includes(':') || !isIPv6(address)) return address;
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => parseInt(group, 16).toString(16))
    .join(':');
}
