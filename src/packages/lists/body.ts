// The body of a list NOTIFY: RLMI and the members' states in multipart/related (RFC 4662 §5).
import type { Notification } from '../../events/package.js';
import { randomToken } from '../../runtime/token.js';
import { escapeAttribute, escapeText, XML_DECLARATION } from '../../xml/serialize.js';
import type { DisplayName, Entry } from './flatten.js';

export const MULTIPART_TYPE = 'multipart/related';
export const RLMI_TYPE = 'application/rlmi+xml';
const RLMI = 'urn:ietf:params:xml:ns:rlmi';

/** The state of a virtual subscription (§5.5). The last three are reasons why it is terminated. */
export type Standing = 'active' | 'pending' | 'rejected' | 'noresource' | 'deactivated';

export interface Instance {
  readonly standing: Standing;
  /** Present while active. */
  readonly part?: Notification | undefined;
}

export interface ListHead {
  readonly uri: string;
  readonly name: DisplayName | undefined;
  readonly version: number;
  readonly fullState: boolean;
}

/** No less than the markup of a body without members, or that one instance and its part add. */
export const FRAME_SIZE = 400;
export const INSTANCE_SIZE = 250;

export function nameElement(name: DisplayName | undefined): string {
  if (!name) return '';
  const language = name.language ? ` xml:lang="${escapeAttribute(name.language)}"` : '';
  return `<name${language}>${escapeText(name.text)}</name>`;
}

/** A `resource` up to where its instance goes. */
export function resourceStart({ uri, name }: Entry): string {
  return `<resource uri="${escapeAttribute(uri)}">${nameElement(name)}`;
}

export class ListBody {
  /** The boundary. It is drawn after the parts' texts are settled, so none can contain it. */
  readonly #token = randomToken();
  #resources = '';
  #parts = '';
  #count = 0;
  /** How much longer the parts would be if none were a diff. */
  #saved = 0;

  /** `hasBareIds` leaves the angle brackets off Content-ID, which MIME does not allow. */
  constructor(private readonly hasBareIds: boolean) {}

  /** Without an instance, the state of the resource is not known yet (§4.5). */
  add(start: string, instance: Instance | undefined): void {
    this.#resources += `${start}${instance ? this.#instance(instance) : ''}</resource>`;
  }

  finish({ uri, name, version, fullState }: ListHead): Notification {
    const attributes = `uri="${escapeAttribute(uri)}" version="${version}" fullState="${fullState}"`;
    const rlmi = `<list xmlns="${RLMI}" ${attributes}>${nameElement(name)}${this.#resources}</list>`;
    const root = this.#part(0, RLMI_TYPE, XML_DECLARATION + rlmi);
    const text = `${root}${this.#parts}--${this.#token}--\r\n`;
    return {
      // The boundary needs no quotes, and Linphone would take them for part of it.
      type: `${MULTIPART_TYPE};type="${RLMI_TYPE}";start="<${this.#cid(0)}>";boundary=${this.#token}`,
      text,
      versioned: true,
      ...(this.#saved > 0 && { fullLength: text.length + this.#saved }),
    };
  }

  #instance({ standing, part }: Instance): string {
    if (!part) {
      const state = standing === 'pending' ? '"pending"' : `"terminated" reason="${standing}"`;
      return `<instance id="1" state=${state}/>`;
    }
    this.#parts += this.#part(++this.#count, part.type, part.text);
    if (part.fullLength) this.#saved += part.fullLength - part.text.length;
    return `<instance id="1" state="active" cid="${this.#cid(this.#count)}"/>`;
  }

  #part(index: number, type: string, text: string): string {
    const cid = this.#cid(index);
    const id = this.hasBareIds ? `Content-Id: ${cid}` : `Content-ID: <${cid}>`;
    const fields = `Content-Transfer-Encoding: binary\r\n${id}\r\nContent-Type: ${type}`;
    return `--${this.#token}\r\n${fields}\r\n\r\n${text}\r\n`;
  }

  #cid(index: number): string {
    return `${index}@${this.#token}`;
  }
}
