// The operations of an MPD Patch (ISO/IEC 23009-1 §5.15), as packagers write them and players read
// them. Each is turned into the operation of RFC 5261 that it means.
import type { Scope } from '../../xml/scope.js';
import {
  attribute,
  attributeValue,
  element,
  hasName,
  text,
  withChildren,
  type XmlDeclaration,
  type XmlElement,
  type XmlNode,
} from '../../xml/tree.js';
import type { Locator } from '../apply/locate.js';
import type { Operations, Verb } from '../apply/operations.js';
import { PATCH_ROOT } from '../parse.js';
import { parseSelector, parseType } from '../selector.js';
import { MPD_PATCH, prefixesOf } from './identity.js';
import { SelectorRewriter, splitAttribute } from './selector.js';

/** The namespaces that RFC 5261's schema and RFC 7351 give to operations. */
const IETF_NAMESPACES = ['urn:ietf:params:xml:schema:patch-ops', PATCH_ROOT.uri];

/**
 * Where an operation may be besides the patch's own namespace. Players go by the local name, so
 * to skip such an operation as an extension would silently give another MPD than theirs.
 */
export function operationNamespaces(mpd: XmlElement): string[] {
  return [mpd.uri, ...IETF_NAMESPACES];
}

export class MpdOperations {
  private readonly selectors = new SelectorRewriter();
  private readonly mpdDefault: XmlDeclaration[];

  constructor(
    private readonly mpd: XmlElement,
    private readonly strict: Operations,
    private readonly locator: Locator,
    /** The patch's bindings, which `strict` resolves selectors with. */
    private readonly scope: Scope,
  ) {
    this.mpdDefault = [{ prefix: '', uri: mpd.uri }];
    scope.enter(prefixesOf(mpd).filter(({ prefix }) => !scope.declares(prefix)));
  }

  add(operation: XmlElement): void {
    this.run('add', operation);
  }

  replace(operation: XmlElement): void {
    this.run('replace', operation);
  }

  remove(operation: XmlElement): void {
    this.run('remove', operation);
  }

  private run(verb: Verb, given: XmlElement): void {
    const sel = attributeValue(given, 'sel');
    if (sel === undefined) return this.strict[verb](given);
    const inherited = this.scope.uriOf('');
    const meansMpd = inherited === MPD_PATCH || inherited === '';
    const operation = withChildren(given, this.inMpdNamespace(given.children, meansMpd));
    const declarations = meansMpd ? this.mpdDefault : [];
    this.scope.enter(declarations);
    try {
      this.dispatch(verb, operation, this.selectors.rewrite(sel));
    } finally {
      this.scope.leave(declarations);
    }
  }

  private dispatch(verb: Verb, operation: XmlElement, sel: string): void {
    const type = attributeValue(operation, 'type');
    const [owner, name] = type === undefined ? (splitAttribute(sel) ?? []) : [sel, type];
    const isAboutAttribute = name?.startsWith('@') && (verb === 'add' || type === undefined);
    if (!isAboutAttribute || owner === undefined || name === undefined) {
      return this.strict[verb](addressed(operation, sel, type));
    }
    if (verb === 'remove') {
      // The packager livesim2 repeats the old value of the attribute as the content of <remove>.
      const content = operation.children.filter(({ kind }) => kind !== 'text');
      return this.strict.remove(addressed(withChildren(operation, content), sel, undefined));
    }
    const value = withChildren(operation, operation.children.map(withoutLayout));
    if (this.isAddition(verb, owner, name)) this.strict.add(addressed(value, owner, name));
    else this.strict.replace(addressed(value, `${owner}/${name}`, undefined));
  }

  /**
   * Players let `<add>` overwrite an attribute. They also let `<replace>` set the repeat count of
   * an S that has none written, since the MPD's schema gives that count a default.
   */
  private isAddition(verb: Verb, owner: string, name: string): boolean {
    if (verb === 'replace' && name !== '@r') return false;
    const property = parseType(name, this.scope);
    const { node } = this.locator.locate(parseSelector(owner, this.scope));
    if (node.kind !== 'element' || property.kind !== 'attribute') return true;
    if (attributeValue(node, property.name.local, property.name.uri) !== undefined) return false;
    return verb === 'add' || hasName(node, this.mpd.uri, 'S');
  }

  /** Moves unprefixed elements to the MPD's namespace, unless the content declares another. */
  private inMpdNamespace(nodes: readonly XmlNode[], meansMpd: boolean): XmlNode[] {
    return nodes.map((node) => {
      if (node.kind !== 'element') return node;
      const own = node.declarations.find(({ prefix }) => prefix === '');
      const moves = own ? own.uri === MPD_PATCH : meansMpd;
      const { prefix, local, attributes } = node;
      return element(
        moves && prefix === '' ? { prefix, local, uri: this.mpd.uri } : node,
        attributes,
        this.inMpdNamespace(node.children, moves),
        node.declarations.filter((each) => !moves || each !== own),
      );
    });
  }
}

/** Whether an attribute's value begins or ends with a line break, and so is taken as indented. */
export function isLaidOut(value: string): boolean {
  const start = value.length - value.trimStart().length;
  return (value.slice(0, start) + value.slice(value.trimEnd().length)).includes('\n');
}

function withoutLayout(node: XmlNode): XmlNode {
  return node.kind === 'text' && isLaidOut(node.value) ? text(node.value.trim()) : node;
}

function addressed(operation: XmlElement, sel: string, type: string | undefined): XmlElement {
  const attributes = operation.attributes.filter(
    (each) => !hasName(each, '', 'sel') && !hasName(each, '', 'type'),
  );
  attributes.push(attribute('sel', sel));
  if (type !== undefined) attributes.push(attribute('type', type));
  return element(operation, attributes, operation.children);
}
