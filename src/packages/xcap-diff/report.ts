// The body of a NOTIFY (RFC 5874 §3).
import { XCAP_DIFF } from '../../xcap/names.js';
import {
  escapeAttribute,
  escapeText,
  serializeDeclaration,
  XML_DECLARATION,
} from '../../xml/serialize.js';
import type { XmlDeclaration } from '../../xml/tree.js';

/** The markup inside a `<document>` or `<element>`, and the declarations that it needs. */
export interface Content {
  /** The wrapper element's prefix, which is bound to the xcap-diff namespace. */
  readonly prefix: string;
  readonly declarations: readonly XmlDeclaration[];
  readonly xml: string;
  readonly bytes: number;
}

/** A document was created, changed or removed. */
export interface Transition {
  readonly sel: string;
  readonly previous: string | undefined;
  readonly etag: string | undefined;
  readonly patch: Content | undefined;
}

export function contentOf(
  prefix: string,
  declarations: readonly XmlDeclaration[],
  xml: string,
): Content {
  // Names without a prefix must not fall into the default namespace of the report.
  const hasDefault = prefix === '' || declarations.some((each) => each.prefix === '');
  const all = hasDefault ? declarations : [...declarations, { prefix: '', uri: '' }];
  const bytes = Buffer.byteLength(xml + all.map(serializeDeclaration).join(''));
  return { prefix, declarations: all, xml, bytes };
}

export const BODY_NOT_CHANGED = contentOf('', [], '<body-not-changed/>');

export class Report {
  #lines = '';

  /** Content past `room` bytes is left out, which tells the subscriber to fetch it. */
  constructor(private room: number) {}

  document({ sel, previous, etag, patch }: Transition): void {
    const tags =
      (previous ? ` previous-etag="${previous}"` : '') + (etag ? ` new-etag="${etag}"` : '');
    this.#add('document', sel, tags, patch);
  }

  element(sel: string, content: Content | undefined): void {
    this.#add('element', sel, '', content);
  }

  attribute(sel: string, value: string): void {
    this.#lines += `<attribute sel="${escapeAttribute(sel)}">${escapeText(value)}</attribute>\n`;
  }

  gone(kind: 'element' | 'attribute', sel: string): void {
    this.#add(kind, sel, ' exists="0"', undefined);
  }

  toXml(root: string): string {
    const start = `<xcap-diff xmlns="${XCAP_DIFF}" xcap-root="${escapeAttribute(root)}"`;
    return XML_DECLARATION + start + (this.#lines === '' ? '/>' : `>\n${this.#lines}</xcap-diff>`);
  }

  #add(local: string, sel: string, more: string, content: Content | undefined): void {
    const attributes = ` sel="${escapeAttribute(sel)}"${more}`;
    if (!content || content.bytes > this.room) {
      this.#lines += `<${local}${attributes}/>\n`;
      return;
    }
    this.room -= content.bytes;
    const name = content.prefix ? `${content.prefix}:${local}` : local;
    const declarations = content.declarations.map(serializeDeclaration).join('');
    this.#lines += `<${name}${declarations}${attributes}>${content.xml}</${name}>\n`;
  }
}
