// Telephone numbers (RFC 3966). sip.js writes a tel URI wrongly, and drops a message that has one.
import { URI, type Transport } from 'sip.js';

const STAND_IN_HOST = 'tel.invalid';
const TEL = /^tel:((?=[^;]*[\da-f*#])\+?[\da-f*#().-]+)((?:;[\w.!~*'()%[\]/:&+$=-]+)*)$/i;
/** A From or To field up to its URI, which is in angle brackets or ends at the first semicolon. */
const FIELD = String.raw`^((?:from|to|f|t)[ \t]*:)`;
const NAME = String.raw`((?:[ \t]*"(?:[^"\\\r]|\\.)*")?[^"<\r]*)`;
const WITH_TEL = new RegExp(
  String.raw`${FIELD}(?:${NAME}<(tel:[!-=?-~]+)>|[ \t]*(tel:[!-:<-~]+))`,
  'gim',
);
const WITH_STAND_IN = new RegExp(String.raw`${FIELD}${NAME}<sip:([^@>]+)@tel\.invalid>`, 'gim');

/** `user` is the number, which is also the default name for Digest. */
class TelUri extends URI {
  constructor(
    private readonly number: string,
    private readonly suffix: string,
  ) {
    super('tel', number, STAND_IN_HOST);
  }

  override clone(): URI {
    return new TelUri(this.number, this.suffix);
  }

  override toRaw(): string {
    return this.toString();
  }

  override toString(): string {
    return `tel:${this.number}${this.suffix}`;
  }
}

export function parseTel(text: string): URI | undefined {
  const [, number, suffix = ''] = TEL.exec(text) ?? [];
  return number === undefined ? undefined : new TelUri(number, suffix);
}

const adapted = new WeakSet<Transport>();

/** Shows sip.js a SIP URI for each tel URI in From and To, and restores those in its responses. */
export function admitTelUris(transport: Transport): void {
  if (adapted.has(transport)) return;
  adapted.add(transport);
  const { onMessage } = transport;
  const send = transport.send.bind(transport);
  transport.onMessage = (message) => onMessage?.(inHead(message, hideTelUris));
  transport.send = (message) => send(inHead(message, restoreTelUris));
}

function hideTelUris(head: string): string {
  return head.replace(WITH_TEL, (_, field: string, name?: string, uri?: string, bare?: string) => {
    return `${field}${name ?? ' '}<sip:${encodeURIComponent(uri ?? bare ?? '')}@${STAND_IN_HOST}>`;
  });
}

function restoreTelUris(head: string): string {
  return head.replace(WITH_STAND_IN, (whole, field: string, name: string, user: string) => {
    const uri = decodeURIComponent(user);
    return /^tel:[!-=?-~]+$/i.test(uri) ? `${field}${name}<${uri}>` : whole;
  });
}

function inHead(message: string, rewrite: (head: string) => string): string {
  const end = message.indexOf('\r\n\r\n');
  return end < 0 ? message : rewrite(message.slice(0, end)) + message.slice(end);
}
