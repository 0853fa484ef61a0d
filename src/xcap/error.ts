import { replaceNonCharacters } from '../xml/names.js';
import { escapeAttribute, XML_DECLARATION } from '../xml/serialize.js';

export interface Representation {
  readonly type: string;
  readonly text: string;
}

/** A refused XCAP request, with its HTTP status. No document has changed. */
export class XcapRefusal extends Error {
  override readonly name = 'XcapRefusal';

  constructor(
    readonly status: number,
    message: string,
    readonly details: {
      /** A response body to send in place of the message. */
      readonly report?: Representation;
      readonly headers?: Readonly<Record<string, string>>;
    } = {},
  ) {
    super(message);
  }
}

/** The error elements of a conflict report (RFC 4825 §11). */
export type Condition =
  | 'cannot-delete'
  | 'cannot-insert'
  | 'constraint-failure'
  | 'no-parent'
  | 'not-utf-8'
  | 'not-well-formed'
  | 'not-xml-att-value'
  | 'not-xml-frag'
  | 'schema-validation-error'
  | 'uniqueness-failure';

/** A 409 with its conflict report. `content` is XML. */
export function conflict(condition: Condition, phrase: string, content = ''): XcapRefusal {
  const shown = escapeAttribute(replaceNonCharacters(phrase));
  const end = content ? `>${content}</${condition}>` : '/>';
  const text =
    `${XML_DECLARATION}<xcap-error xmlns="urn:ietf:params:xml:ns:xcap-error">` +
    `<${condition} phrase="${shown}"${end}</xcap-error>\n`;
  return new XcapRefusal(409, phrase, { report: { type: 'application/xcap-error+xml', text } });
}

export function notFound(what: string): never {
  throw new XcapRefusal(404, `The URI selects no ${what}`);
}
