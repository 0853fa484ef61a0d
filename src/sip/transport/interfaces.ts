import { BlockList } from 'node:net';
import { type NetworkInterfaceInfo, networkInterfaces } from 'node:os';

interface Interface {
  readonly address: string;
  readonly subnet: BlockList;
  readonly isLoopback: boolean;
}

/** A snapshot of this machine's addresses in one family, without the link-local ones. */
export class Interfaces {
  readonly #all: readonly Interface[];

  /** Undefined if the system refuses the list, as in a sandbox or without a free descriptor. */
  static list(family: 'ipv4' | 'ipv6'): Interfaces | undefined {
    try {
      return new Interfaces(
        family,
        Object.values(networkInterfaces()).flatMap((each) => each ?? []),
      );
    } catch {
      return undefined;
    }
  }

  constructor(
    private readonly family: 'ipv4' | 'ipv6',
    addresses: readonly NetworkInterfaceInfo[],
  ) {
    this.#all = addresses
      .filter((each) => each.family.toLowerCase() === family && !each.scopeid)
      .map(({ address, cidr, internal }) => {
        const subnet = new BlockList();
        const prefix = Number(cidr?.split('/')[1] ?? (family === 'ipv6' ? 128 : 32));
        subnet.addSubnet(address, prefix, family);
        return { address, subnet, isLoopback: internal };
      });
  }

  get addresses(): string[] {
    return this.#all.map(({ address }) => address);
  }

  /** Linux treats a loopback interface's whole IPv4 subnet as local, but lists only one address. */
  isInLoopbackSubnet(address: string): boolean {
    if (this.family !== 'ipv4') return false;
    return this.#all.some(({ subnet, isLoopback }) => isLoopback && subnet.check(address));
  }

  /** The address in the subnet of `peer`, or else the first one that is not on loopback. */
  nearest(peer: string): string | undefined {
    const found =
      this.#all.find(({ subnet }) => subnet.check(peer, this.family)) ??
      this.#all.find(({ isLoopback }) => !isLoopback) ??
      this.#all[0];
    return found?.address;
  }
}
