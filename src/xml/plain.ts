// A fast path for XML with only elements, attributes and text, as in nearly every message. It
// reports no errors: anything else, malformed input included, is left to the full parser.
import { TreeBuilder } from './builder.js';
import type { RawAttribute } from './dtd.js';
import type { XmlDeclaration, XmlDocument } from './tree.js';

/** Input for the full parser: references, surrogates, "]]>" and characters that XML forbids. */
const UNUSUAL = /[^\t\n\r -%'-\uD7FF\uE000-\uFFFD]|\]\]>/;
const DECLARATION =
  /^<\?xml version=(["'])1\.0\1(?: encoding=(["'])[A-Za-z][\w.-]*\2)?(?: standalone=(["'])(?:yes|no)\3)? ?\?>/;
const NAME = /[A-Za-z_][\w.:-]*/y;
/** A value with a tab or line end needs normalising, which is left to the full parser. */
const VALUE = /=(?:"[^"<\t\n]*"|'[^'<\t\n]*')/y;
const MAX_ATTRIBUTES = 16;
const [SLASH, LESS, GREATER] = [0x2f, 0x3c, 0x3e];

class NotPlain extends Error {}

/** The same tree that the full parser would give, or undefined if the full parser is needed. */
export function readPlain(
  source: string,
  maxDepth: number,
  { scope, lines }: { readonly scope?: readonly XmlDeclaration[]; readonly lines?: boolean },
): XmlDocument | undefined {
  if (UNUSUAL.test(source)) return undefined;
  const text = source.includes('\r') ? source.replace(/\r\n?/g, '\n') : source;
  const builder = new TreeBuilder(scope, maxDepth, giveUp);
  try {
    new PlainReader(text, builder, lines ? 1 : undefined).read();
    return { kind: 'document', children: builder.children };
  } catch (error) {
    if (error instanceof NotPlain) return undefined;
    throw error;
  }
}

function giveUp(): never {
  throw new NotPlain();
}

class PlainReader {
  private index = 0;
  private readonly open: string[] = [];
  private lineEnd = -1;

  constructor(
    private readonly text: string,
    private readonly builder: TreeBuilder,
    private line: number | undefined,
  ) {
    if (line) this.lineEnd = text.indexOf('\n');
  }

  read(): void {
    const { text, builder, open } = this;
    this.index = DECLARATION.exec(text)?.[0].length ?? 0;
    this.skipSpace();
    if (!this.take(LESS)) giveUp();
    this.startTag();
    while (open.length > 0) {
      const tag = text.indexOf('<', this.index);
      if (tag < 0) giveUp();
      if (tag > this.index) builder.text(text.slice(this.index, tag));
      this.index = tag + 1;
      if (this.take(SLASH)) this.endTag();
      else this.startTag();
    }
    this.skipSpace();
    if (this.index < text.length) giveUp();
  }

  private startTag(): void {
    while (this.line && this.lineEnd >= 0 && this.lineEnd < this.index) {
      this.line++;
      this.lineEnd = this.text.indexOf('\n', this.lineEnd + 1);
    }
    const name = this.name();
    const attributes: RawAttribute[] = [];
    while (this.skipSpace() && !this.isAt(SLASH) && !this.isAt(GREATER)) {
      attributes.push(this.attribute(attributes));
    }
    const isEmpty = this.take(SLASH);
    if (!this.take(GREATER)) giveUp();
    this.builder.open(name, attributes, this.line);
    if (isEmpty) this.builder.close();
    else this.open.push(name);
  }

  private endTag(): void {
    const name = this.open.pop() ?? giveUp();
    if (!this.text.startsWith(name, this.index)) giveUp();
    this.index += name.length;
    if (!this.take(GREATER)) giveUp();
    this.builder.close();
  }

  private attribute(earlier: readonly RawAttribute[]): RawAttribute {
    const name = this.name();
    if (earlier.length === MAX_ATTRIBUTES || earlier.some((each) => each.name === name)) giveUp();
    const start = this.pass(VALUE);
    return { name, value: this.text.slice(start + '="'.length, this.index - 1) };
  }

  private name(): string {
    return this.text.slice(this.pass(NAME), this.index);
  }

  /** Moves past a match, and returns where it began. */
  private pass(pattern: RegExp): number {
    const start = (pattern.lastIndex = this.index);
    if (!pattern.test(this.text)) giveUp();
    this.index = pattern.lastIndex;
    return start;
  }

  private skipSpace(): boolean {
    const start = this.index;
    // `UNUSUAL` has ruled out the other control characters, so any code up to 0x20 is white space.
    while (this.index < this.text.length && this.text.charCodeAt(this.index) <= 0x20) this.index++;
    return this.index > start;
  }

  private isAt(code: number): boolean {
    return this.text.charCodeAt(this.index) === code;
  }

  private take(code: number): boolean {
    const found = this.isAt(code);
    if (found) this.index++;
    return found;
  }
}
