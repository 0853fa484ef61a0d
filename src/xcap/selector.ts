// Node selectors, RFC 4825 §6.3 and §6.4.
import { excerpt, XmlError } from '../xml/error.js';
import { bindingFault, isNcName, NOT_A_CHARACTER } from '../xml/names.js';
import { parseXml } from '../xml/parse.js';
import { rootOf, XML_NAMESPACE, type XmlName } from '../xml/tree.js';
import { XcapRefusal } from './error.js';

export interface Step {
  /** The step as written in the URI, percent-decoded. */
  readonly source: string;
  /** Undefined for `*`. */
  readonly name: XmlName | undefined;
  readonly position: number | undefined;
  readonly test: { readonly name: XmlName; readonly value: string } | undefined;
}

export interface NodeSelector {
  readonly steps: readonly Step[];
  /**
   * What is selected on the last step's element: an attribute, its namespace bindings, or, if
   * undefined, the element itself.
   */
  readonly terminal: XmlName | 'namespaces' | undefined;
  /** A prefix that the query does not bind. Its 400 is sent only after authentication (§8). */
  readonly unbound: string | undefined;
}

const STEP = /([^/[\]@]+)(?:\[(\d+)\])?(?:\[@([^=\]]+)=("[^"]*"|'[^']*')\])?(?:\/(?!$)|$)/y;
const ATT_VALUE = /^(?:"[^"]*"|'[^']*')$/;

/** `text` and `query` are percent-decoded. A selector that is not understood gets 404 (§8). */
export function parseSelector(text: string, query: string, namespace: string): NodeSelector {
  const bindings = parseBindings(query);
  let unbound: string | undefined;
  const notUnderstood = (): never => {
    throw new XcapRefusal(404, `The node selector is not understood: ${excerpt(text)}`);
  };
  const expand = (name: string, byDefault: string): XmlName => {
    const [local = '', prefix, ...rest] = name.split(':').reverse();
    if (rest.length > 0 || !isNcName(local) || !isNcName(prefix ?? local)) notUnderstood();
    const uri = prefix ? bindings.get(prefix) : byDefault;
    if (uri === undefined) unbound ??= prefix;
    return { prefix: prefix ?? '', local, uri: uri ?? '' };
  };

  const steps: Step[] = [];
  const step = new RegExp(STEP);
  let rest = text;
  do {
    const [whole, name = '', position, attribute, quoted = ''] = step.exec(text) ?? notUnderstood();
    steps.push({
      source: whole.replace(/\/$/, ''),
      name: name === '*' ? undefined : expand(name, namespace),
      position: position === undefined ? undefined : Number(position),
      test: attribute
        ? { name: expand(attribute, ''), value: parseAttValue(quoted) ?? notUnderstood() }
        : undefined,
    });
    rest = text.slice(step.lastIndex);
  } while (rest !== '' && rest !== 'namespace::*' && !rest.startsWith('@'));
  if (rest === 'namespace::*') return { steps, terminal: 'namespaces', unbound };
  const terminal = rest === '' ? undefined : expand(rest.slice(1), '');
  return { steps, terminal, unbound };
}

/** Decodes a quoted AttValue (XML 1.0 §2.3); undefined if it is malformed. */
export function parseAttValue(quoted: string): string | undefined {
  if (!ATT_VALUE.test(quoted)) return undefined;
  try {
    return rootOf(parseXml(`<a a=${quoted}/>`)).attributes[0]?.value;
  } catch (error) {
    if (error instanceof XmlError) return undefined;
    throw error;
  }
}

/** The xmlns() parts of an XPointer. Parentheses nest, unless escaped with ^. */
function parseBindings(query: string): Map<string, string> {
  const bindings = new Map([['xml', XML_NAMESPACE]]);
  let [scheme, data, depth] = ['', '', 0];
  for (const [token] of query.matchAll(/\^[()^]|[^]/g)) {
    if (token === '(' && depth++ === 0) continue;
    if (token === ')' && depth > 0 && --depth === 0) {
      const [, prefix, uri = ''] = /^([^\s=]+)\s*=\s*(.*)$/s.exec(data) ?? [];
      // Illegal bindings are ignored, since a PUT of an attribute may write one into the document.
      const isLegal = prefix && !bindingFault(prefix, uri) && !NOT_A_CHARACTER.test(uri);
      if (scheme.trim() === 'xmlns' && isLegal) {
        bindings.set(prefix, uri);
      }
      [scheme, data] = ['', ''];
    } else if (depth === 0) scheme += token;
    else data += token.slice(-1);
  }
  return bindings;
}
