// The body of a list NOTIFY: RLMI and the members' states in multipart/related (RFC 4662 §5).
import type { Notification } from '../../events/package.js';
import { PIDF_TYPE } from '../../pidf/names.js';
import { randomToken } from '../../runtime/token.js';
import { escapeAttribute, escapeText, XML_DECLARATION } from '../../xml/serialize.js';
import type { Entry } from './flatten.js';
import type { DisplayName } from './outline.js';

export const MULTIPART_TYPE = 'multipart/related';
export const RLMI_TYPE = 'application/rlmi+xml';
const RLMI = 'urn:ietf:params:xml:ns:rlmi';

/** The state of a virtual subscription (RFC 4662 §5.5). The last four are termination reasons. */
export type InstanceState =
  'active' | 'pending' | 'rejected' | 'noresource' | 'deactivated' | 'probation';

export interface Instance {
  readonly state: InstanceState;
  /** Present while active. */
  readonly part?: Notification | undefined;
}

interface ListHead {
  readonly uri: string;
  readonly name: DisplayName | undefined;
  readonly version: number;
  readonly fullState: boolean;
}

/** The most bytes of markup in a body, a bare instance, and an instance with a part. */
const FRAME_SIZE = 400;
const INSTANCE_SIZE = 60;
const PART_SIZE = 220;
const END_TAG = '</resource>';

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
  /** The MIME boundary. It is drawn after the parts' texts are fixed, so no part can contain it. */
  readonly #token = randomToken();
  #resources = '';
  #parts = '';
  #count = 0;
  /** How much longer the parts would be as plain PIDF. */
  #bytesSaved = 0;
  /** The bytes available for resources: `#room` in all, of which `#left` are still free. */
  readonly #room: number;
  #left: number;

  /** `hasBareIds` omits the angle brackets that MIME requires in Content-ID, for Linphone. */
  constructor(
    private readonly head: ListHead,
    room: number,
    private readonly hasBareIds: boolean,
  ) {
    this.#left = this.#room =
      room - FRAME_SIZE - Buffer.byteLength(head.uri + nameElement(head.name));
  }

  get isEmpty(): boolean {
    return this.#resources === '';
  }

  /** Full state names every resource, so their room is set aside before any instance is added. */
  reserve(start: string): void {
    this.#left -= resourceSize(start);
  }

  /** Whether the instance would fit in a body of its own. */
  couldHold(start: string, instance: Instance): boolean {
    return !instance.part || resourceSize(start) + instanceSize(instance) <= this.#room;
  }

  /** False if the instance does not fit. A partial body always takes one, to ensure progress. */
  add(start: string, instance: Instance): boolean {
    const { fullState } = this.head;
    const size = instanceSize(instance) + (fullState ? 0 : resourceSize(start));
    if (size > this.#left && (fullState || !this.isEmpty)) return false;
    this.#left -= size;
    this.#resources += start + this.#instance(instance) + END_TAG;
    return true;
  }

  /** RFC 4662 §4.5: a resource whose state is still to come has no instance. */
  addUnknown(start: string): void {
    this.#resources += start + END_TAG;
  }

  finish(): Notification {
    const { uri, name, version, fullState } = this.head;
    const attributes = `uri="${escapeAttribute(uri)}" version="${version}" fullState="${fullState}"`;
    const rlmi = `<list xmlns="${RLMI}" ${attributes}>${nameElement(name)}${this.#resources}</list>`;
    const root = this.#part(0, RLMI_TYPE, XML_DECLARATION + rlmi);
    const text = `${root}${this.#parts}--${this.#token}--\r\n`;
    return {
      // The boundary needs no quotes, and Linphone would take them for part of it.
      type: `${MULTIPART_TYPE};type="${RLMI_TYPE}";start="<${this.#cid(0)}>";boundary=${this.#token}`,
      text,
      versioned: true,
      bytesSaved: this.#bytesSaved,
    };
  }

  #instance({ state, part }: Instance): string {
    if (!part) {
      const value = state === 'pending' ? '"pending"' : `"terminated" reason="${state}"`;
      return `<instance id="1" state=${value}/>`;
    }
    this.#parts += this.#part(++this.#count, part.type, part.text);
    if (part.bytesSaved !== undefined) {
      // A part's Content-Type is inside the body, so its longer name counts as well.
      this.#bytesSaved += part.bytesSaved - (part.type.length - PIDF_TYPE.length);
    }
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

function resourceSize(start: string): number {
  return Buffer.byteLength(start) + END_TAG.length;
}

function instanceSize({ part }: Instance): number {
  return part ? PART_SIZE + Buffer.byteLength(part.text) : INSTANCE_SIZE;
}
