// The internal subset of a DOCTYPE, as far as a parser that does not validate must read it
// (XML 1.0 §5.1): entities, default attributes and attribute types. Nothing is ever fetched.
import { excerpt, type Refuse } from './error.js';
import { NAME, NAME_TOKEN, NOT_A_CHARACTER } from './names.js';

export interface RawAttribute {
  readonly name: string;
  readonly value: string;
}

interface AttributeList {
  readonly types: Map<string, string>;
  readonly defaults: RawAttribute[];
}

const MAX_ENTITY_NESTING = 32;
const PREDEFINED: ReadonlyMap<string, string> = new Map(
  Object.entries({ amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }),
);

const S = '[ \\t\\r\\n]';
const LITERAL = `(?:"[^"]*"|'[^']*')`;
const EXTERNAL = `(?:SYSTEM|PUBLIC${S}+${LITERAL})${S}+${LITERAL}`;
const pattern = (source: string, flags = ''): RegExp => new RegExp(source, `s${flags}`);

const DOCTYPE = pattern(`^${S}+${NAME}(?:${S}+${EXTERNAL})?${S}*(?:\\[(.*)\\]${S}*)?$`);
const BETWEEN = pattern(`^(?:${S}+|<!--.*?-->|<\\?.*?\\?>|%(${NAME});)`);
const ENTITY = pattern(
  `^<!ENTITY${S}+(?:(%)${S}+)?(${NAME})${S}+` +
    `(?:(${LITERAL})|${EXTERNAL}(?:${S}+NDATA${S}+${NAME})?)${S}*>`,
);
const ATTLIST = pattern(`^<!ATTLIST${S}+(${NAME})`);
const ATTRIBUTE = pattern(
  `^${S}+(${NAME})${S}+(CDATA|ID|IDREFS?|ENTITY|ENTITIES|NMTOKENS?|(?:NOTATION${S}+)?\\([^()<>]+\\))` +
    `${S}+(?:#REQUIRED|#IMPLIED|(?:#FIXED${S}+)?(${LITERAL}))`,
);
const END = pattern(`^${S}*>`);
const UNUSED = pattern(
  `^<!(?:ELEMENT${S}+${NAME}${S}+(?:EMPTY|ANY|\\([^<>"'%]*\\)[?*+]?)|` +
    `NOTATION${S}+${NAME}${S}+(?:${EXTERNAL}|PUBLIC${S}+${LITERAL}))${S}*>`,
);
const REFERENCE = `&(?:(#[0-9]+|#x[0-9a-fA-F]+|${NAME_TOKEN});)?`;
const IN_ENTITY_VALUE = pattern(`${REFERENCE}|%`, 'g');
const IN_ATTRIBUTE_VALUE = pattern(`${REFERENCE}|[<\\t\\r\\n]`, 'g');

export class Dtd {
  /** Attributes of type ID, each as "element attribute". */
  readonly ids = new Set<string>();
  /** Replacement texts, null for an external entity. A parameter entity's name begins with %. */
  private readonly entities = new Map<string, string | null>();
  private readonly lists = new Map<string, AttributeList>();
  private readonly expanding: string[] = [];
  private spent = 0;
  /** False after an unread parameter entity, which might override any later declaration. */
  private acceptsDeclarations = true;

  /** `body` is what stands between `<!DOCTYPE` and `>`. */
  constructor(
    body: string,
    private readonly maxExpansion: number,
    private readonly refuse: Refuse,
  ) {
    const match = DOCTYPE.exec(body) ?? refuse('syntax', 'the DOCTYPE is malformed');
    this.readSubset(match[1] ?? '');
  }

  /** Hands an entity's replacement text to `use`, within the limits. */
  expand<T>(name: string, use: (replacement: string) => T): T {
    const replacement = this.entities.get(name);
    if (typeof replacement !== 'string') {
      const fault = replacement === null ? 'external, and is never fetched' : 'not declared';
      return this.refuse('entity', `the entity &${excerpt(name)}; is ${fault}`);
    }
    if (this.expanding.includes(name)) {
      this.refuse('entity', `the entity ${excerpt(name)} refers to itself`);
    }
    if (this.expanding.push(name) > MAX_ENTITY_NESTING) {
      this.refuse('limit', `entities nest deeper than ${MAX_ENTITY_NESTING} levels`);
    }
    this.spend(replacement.length);
    const result = use(replacement);
    this.expanding.pop();
    return result;
  }

  /** What a reference stands for inside an attribute value (XML 1.0 §3.3.3). */
  inAttribute(name: string): string {
    return predefinedEntity(name) ?? this.expand(name, (text) => this.attributeValue(text));
  }

  /** An element's attributes with their defaults, and tokens normalised by their type. */
  complete(element: string, attributes: readonly RawAttribute[]): readonly RawAttribute[] {
    const list = this.lists.get(element);
    if (!list) return attributes;
    const given = new Set(attributes.map(({ name }) => name));
    const defaults = list.defaults.filter(({ name }) => !given.has(name));
    for (const { name, value } of defaults) this.spend(name.length + value.length);
    return [...attributes, ...defaults].map(({ name, value }) => {
      const isText = (list.types.get(name) ?? 'CDATA') === 'CDATA';
      return { name, value: isText ? value : value.split(' ').filter(Boolean).join(' ') };
    });
  }

  private spend(characters: number): void {
    this.spent += characters;
    if (this.spent > this.maxExpansion) {
      this.refuse('limit', `the DOCTYPE expands to more than ${this.maxExpansion} characters`);
    }
  }

  private readSubset(subset: string): void {
    let rest = subset;
    const take = (expected: RegExp): RegExpExecArray | null => {
      const match = expected.exec(rest);
      if (match) rest = rest.slice(match[0].length);
      return match;
    };
    const malformed = (): never =>
      this.refuse('syntax', `the DOCTYPE is malformed at "${excerpt(rest, 40)}"`);

    while (rest !== '') {
      let match;
      if ((match = take(BETWEEN))) {
        if (match[1]) this.include(`%${match[1]}`);
      } else if ((match = take(ENTITY))) {
        this.declareEntity(`${match[1] ?? ''}${match[2]}`, match[3]);
      } else if ((match = take(ATTLIST))) {
        const [, element = ''] = match;
        while ((match = take(ATTRIBUTE))) this.declareAttribute(element, match);
        if (!take(END)) malformed();
      } else if (!take(UNUSED)) malformed();
    }
  }

  private include(name: string): void {
    if (typeof this.entities.get(name) !== 'string') this.acceptsDeclarations = false;
    else this.expand(name, (text) => this.readSubset(text));
  }

  private declareEntity(name: string, literal: string | undefined): void {
    const replacement = literal
      ?.slice(1, -1)
      .replace(IN_ENTITY_VALUE, (found, reference?: string) => {
        if (!reference) this.refuse('syntax', `a bare ${found} in the entity ${excerpt(name)}`);
        return reference.startsWith('#') ? this.character(reference) : found;
      });
    if (this.acceptsDeclarations && !this.entities.has(name))
      this.entities.set(name, replacement ?? null);
  }

  private declareAttribute(element: string, [, name = '', type = '', literal]: string[]): void {
    const list: AttributeList = this.lists.get(element) ?? { types: new Map(), defaults: [] };
    if (!this.acceptsDeclarations || list.types.has(name)) return;
    this.lists.set(element, list);
    list.types.set(name, type);
    if (type === 'ID') this.ids.add(`${element} ${name}`);
    if (literal) list.defaults.push({ name, value: this.attributeValue(literal.slice(1, -1)) });
  }

  private attributeValue(text: string): string {
    return text.replace(IN_ATTRIBUTE_VALUE, (found, reference?: string) => {
      if (reference?.startsWith('#')) return this.character(reference);
      if (reference) return this.inAttribute(reference);
      if (found === '<' || found === '&') {
        this.refuse('syntax', `a bare ${found} in an attribute value`);
      }
      return ' ';
    });
  }

  private character(reference: string): string {
    const code = Number(`0${reference.slice(1)}`);
    const character = code <= 0x10ffff ? String.fromCodePoint(code) : '\0';
    if (NOT_A_CHARACTER.test(character)) {
      this.refuse('syntax', `&${excerpt(reference)}; is not an XML character`);
    }
    return character;
  }
}

export function predefinedEntity(name: string): string | undefined {
  return PREDEFINED.get(name);
}
