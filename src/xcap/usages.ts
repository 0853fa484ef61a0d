// Application usages, RFC 4825 §5.
import { PIDF } from '../pidf/names.js';
import type { DocumentKey } from '../store/tables/documents.js';
import { escapeText, XML_DECLARATION } from '../xml/serialize.js';
import { hasName, type XmlElement } from '../xml/tree.js';
import type { Usage } from './application-usage.js';
import { conflict } from './error.js';
import { checkResourceLists, checkServices } from './lists.js';
import {
  COMMON_POLICY,
  DOCUMENT_TYPES,
  PRES_RULES,
  RESOURCE_LISTS,
  RLS_SERVICES,
  XCAP_CAPS,
} from './names.js';
import { SCHEMAS } from './schemas.js';
import { checkStructure } from './structure.js';

export type Usages = ReadonlyMap<string, Usage>;

function builtIn(
  auid: keyof typeof DOCUMENT_TYPES,
  namespace: string,
  [uri, local]: [string, string],
  constrain?: Usage['validate'],
): Usage {
  const validate = (root: XmlElement, key: DocumentKey): void => {
    if (!hasName(root, uri, local)) {
      throw conflict('schema-validation-error', `The root element is <${local}> in ${uri}`);
    }
    checkStructure(root, SCHEMAS);
    constrain?.(root, key);
  };
  return { auid, type: DOCUMENT_TYPES[auid], namespace, validate };
}

function refuse(phrase: string): never {
  throw conflict('constraint-failure', phrase);
}

const BUILT_IN: readonly Usage[] = [
  {
    auid: 'xcap-caps',
    type: DOCUMENT_TYPES['xcap-caps'],
    namespace: XCAP_CAPS,
    validate: () => refuse('The only xcap-caps document is global/index'),
  },
  builtIn('resource-lists', RESOURCE_LISTS, [RESOURCE_LISTS, 'resource-lists'], checkResourceLists),
  builtIn('rls-services', RLS_SERVICES, [RLS_SERVICES, 'rls-services'], (root, { user }) => {
    if (!user) refuse("Services are defined in users' documents");
    checkServices(root, user);
  }),
  builtIn('pres-rules', PRES_RULES, [COMMON_POLICY, 'ruleset']),
  builtIn('org.openmobilealliance.pres-rules', COMMON_POLICY, [COMMON_POLICY, 'ruleset']),
  builtIn('pidf-manipulation', PIDF, [PIDF, 'presence'], (_root, { user, name }) => {
    if (!user || name !== 'index') refuse('The only pidf-manipulation document is users/XUI/index');
  }),
];

export function usagesWith(custom: readonly Usage[]): Usages {
  return new Map([...BUILT_IN, ...custom].map((usage) => [usage.auid, usage]));
}

/**
 * The xcap-caps document (§12). Listing a namespace promises to validate it, so the namespaces of
 * custom usages are left out.
 */
export function capabilities(usages: Usages): string {
  const list = (name: string, values: Iterable<string>): string => {
    const items = Array.from(values, (value) => `    <${name}>${escapeText(value)}</${name}>\n`);
    return `  <${name}s>\n${items.join('')}  </${name}s>\n`;
  };
  const content = list('auid', usages.keys()) + list('namespace', SCHEMAS.keys());
  return `${XML_DECLARATION}<xcap-caps xmlns="${XCAP_CAPS}">\n${content}</xcap-caps>\n`;
}
