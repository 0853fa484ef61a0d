// application/reginfo+xml (RFC 3680 §5).
import { writeDocument } from '../../pidf/write.js';
import { contentToken } from '../../runtime/token.js';
import { fromWire, split } from '../../sip/message/syntax.js';
import type { BindingRow } from '../../store/tables/bindings.js';
import { replaceNonCharacters } from '../../xml/names.js';
import { serialize, XML_DECLARATION } from '../../xml/serialize.js';
import { attribute, element, text, type XmlElement, type XmlNode } from '../../xml/tree.js';

export const REGINFO_TYPE = 'application/reginfo+xml';
const REGINFO = 'urn:ietf:params:xml:ns:reginfo';

export interface RegistrationReport {
  readonly address: string;
  readonly bindings: readonly BindingRow[];
  /** What the watcher last received. */
  readonly base: readonly BindingRow[];
  readonly isFull: boolean;
  readonly version: number;
  readonly now: number;
}

/** Undefined for partial state in which nothing has changed. */
export function writeReginfo(report: RegistrationReport): string | undefined {
  const { address, bindings, base, isFull, version, now } = report;
  const inBase = ({ uri }: BindingRow) => base.find((each) => each.uri === uri);
  const active = bindings.flatMap((binding) => {
    const before = inBase(binding);
    const isSame = before?.expiresAt === binding.expiresAt && before.cseq === binding.cseq;
    if (isSame && !isFull) return [];
    const expires = String(Math.ceil((binding.expiresAt - now) / 1000));
    const event = before && !isSame ? 'refreshed' : 'registered';
    return contact(binding, { state: 'active', event, expires });
  });
  const ended = base
    .filter(({ uri }) => !bindings.some((each) => each.uri === uri))
    .map((binding) => {
      const event = binding.expiresAt <= now ? 'expired' : 'unregistered';
      return contact(binding, { state: 'terminated', event });
    });
  if (!isFull && active.length + ended.length === 0) return undefined;
  // §4.7.1: `terminated` is reported once, and the return to `init` is not reported.
  const state = bindings.length > 0 ? 'active' : ended.length > 0 ? 'terminated' : 'init';
  const attributes = { aor: address, id: contentToken(address), state };
  const registration = node('registration', attributes, [...active, ...ended]);
  const head = { version: String(version), state: isFull ? 'full' : 'partial' };
  return XML_DECLARATION + serialize(writeDocument(node('reginfo', head, [registration])));
}

function contact({ uri, parameters }: BindingRow, attributes: Record<string, string>): XmlElement {
  const children = [node('uri', {}, [text(asText(uri))])];
  const all: Record<string, string> = { id: contentToken(uri), ...attributes };
  for (const parameter of split(asText(parameters), ';')) {
    const [, name = '', value] = /^([^=]*?)\s*(?:=\s*(.*))?$/s.exec(parameter) ?? [];
    if (name.toLowerCase() === 'q') all['q'] = value ?? '';
    else if (name) children.push(node('unknown-param', { name }, value ? [text(value)] : []));
  }
  return node('contact', all, children);
}

function asText(wire: string): string {
  return replaceNonCharacters(fromWire(wire), '?');
}

function node(local: string, attributes: Record<string, string>, children: XmlNode[]): XmlElement {
  const all = Object.entries(attributes).map(([name, value]) => attribute(name, value));
  return element({ prefix: '', local, uri: REGINFO }, all, children);
}
