// The lexical rules of XML 1.0 §2.2, §2.3 and of Namespaces in XML §3.
import { XML_NAMESPACE, XMLNS_NAMESPACE } from './tree.js';

// These ranges are in UTF-16 code units: with the `u` flag, matching a very long name overflows the
// stack.
const START = String.raw`A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C-\u200D\u2070-\u218F\u2C00-\u2FEF\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD\uD800-\uDB7F`;
const REST = String.raw`\u0300-\u036F${START}\-.0-9\xB7\u203F-\u2040\uDC00-\uDFFF`;

/** Sources for regular expressions, over text that has no lone surrogate. */
export const NAME = `[:${START}][${REST}:]*`;
export const NAME_TOKEN = `[${REST}:]+`;

const NC_NAME = new RegExp(`^[${START}][${REST}]*$`);

export const NOT_A_CHARACTER = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;
const NON_CHARACTERS = new RegExp(NOT_A_CHARACTER, 'gu');

/** Makes any text fit for XML, which cannot carry some characters even as references. */
export function replaceNonCharacters(text: string, replacement = '\uFFFD'): string {
  return text.replace(NON_CHARACTERS, replacement);
}

export function isNcName(name: string): boolean {
  return NC_NAME.test(name);
}

/** The reason why `prefix` may not be bound to `uri`; undefined if the binding is legal. */
export function bindingFault(prefix: string, uri: string): string | undefined {
  if (prefix === 'xmlns' || uri === XMLNS_NAMESPACE) {
    return 'the prefix xmlns and its namespace cannot be declared';
  }
  if ((prefix === 'xml') !== (uri === XML_NAMESPACE)) {
    return `the prefix xml and ${XML_NAMESPACE} belong to each other only`;
  }
  return prefix !== '' && uri === '' ? 'a prefix cannot be bound to an empty URI' : undefined;
}

/** Orders by code point, as Canonical XML does. `<` would put U+10000 before U+E000. */
export function compareCodePoints(first: string, second: string): number {
  let index = 0;
  while (index < first.length && first.charCodeAt(index) === second.charCodeAt(index)) index++;
  return (first.codePointAt(index) ?? -1) - (second.codePointAt(index) ?? -1);
}
