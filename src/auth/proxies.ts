import { BlockList, isIP } from 'node:net';
import { parseNameAddress, parseVia } from '../sip/message/headers.js';
import { malformed, type SipRequest } from '../sip/message/request.js';
import { addressOnWire } from '../sip/message/uri.js';

export interface Subnet {
  readonly address: string;
  readonly prefix: number;
}

/** Reads `192.0.2.0/24`, `2001:db8::/32` or a single address. */
export function parseSubnet(text: string): Subnet | undefined {
  const [, address = '', digits] = /^([\da-f:.]+)(?:\/(\d{1,3}))?$/i.exec(text) ?? [];
  const bits = familyOf(address) === 'ipv6' ? 128 : 32;
  const prefix = Number(digits ?? bits);
  return isIP(address) && prefix <= bits ? { address, prefix } : undefined;
}

/** Source addresses that are trusted: the trust domain of RFC 3325, or PBXs that publish. */
export class TrustedSources {
  readonly #subnets: BlockList | undefined;

  constructor(subnets: readonly Subnet[]) {
    if (subnets.length === 0) return;
    this.#subnets = new BlockList();
    for (const { address, prefix } of subnets) {
      this.#subnets.addSubnet(address, prefix, familyOf(address));
    }
  }

  /** A WebSocket is never trusted: a web proxy on a trusted host relays whatever a browser says. */
  sent({ flow: { transport, address } }: SipRequest): boolean {
    return transport !== 'ws' && transport !== 'wss' && this.includes(address);
  }

  includes(address: string): boolean {
    return this.#subnets?.check(address, familyOf(address)) ?? false;
  }
}

/** P-Asserted-Identity may hold a SIP URI and a telephone number (RFC 3325 §9.1). SIP wins. */
export function assertedIdentity({ message }: SipRequest): string | undefined {
  const addresses = message
    .list('p-asserted-identity')
    .map((value) => addressOnWire(parseNameAddress(value)?.uri ?? ''))
    .map((address) => address ?? malformed('P-Asserted-Identity'));
  return addresses.find((address) => address.startsWith('sip:')) ?? addresses[0];
}

/** Whether the sender passed the request on, rather than made it. */
export function isForwarded({ message }: SipRequest): boolean {
  return message.list('via').length > 1;
}

/** Where the proxy got the request from, as it noted in the second Via (RFC 3261 §18.2.1). */
export function previousHop({
  message,
}: SipRequest): { address: string; port: string } | undefined {
  const via = parseVia(message.list('via')[1] ?? '');
  const address = via?.parameters.get('received')?.replace(/[[\]]/g, '') ?? via?.host ?? '';
  // If the Via has two `received` parameters, the client forged one of them.
  if (!via || !isIP(address) || /received[^]*received/i.test(via.text)) return undefined;
  return { address, port: via.parameters.get('rport') || String(via.port) };
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return address.includes(':') ? 'ipv6' : 'ipv4';
}
