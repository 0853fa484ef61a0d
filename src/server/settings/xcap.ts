import { DOCUMENT_TYPES, REPLACEABLE_TYPES } from '../../xcap/names.js';
import { count, list, parsed, seconds, setting } from './setting.js';

const USAGE = /^(\w[\w.~-]*):([\w.+-]+\/[\w.+-]+)(?::(\S+))?$/;

function parseUsage(text: string): { auid: string; type: string; namespace: string } | undefined {
  const [, auid, type, namespace = ''] = USAGE.exec(text) ?? [];
  if (!auid || !type) return undefined;
  if (Object.hasOwn(DOCUMENT_TYPES, auid) && !Object.hasOwn(REPLACEABLE_TYPES, auid))
    return undefined;
  return { auid, type: type.toLowerCase(), namespace };
}

function parseRoot(text: string): string | undefined {
  if (!/^https?:\/\/[^?#@]+$/i.test(text) || !URL.canParse(text)) return undefined;
  return new URL(text).href.replace(/\/?$/, '/');
}

export const xcap = {
  xcapRoot: setting(
    'URL',
    'the public URL of the XCAP root (default: /xcap at the --http address)',
    parsed('an http:// or https:// URL without a query', parseRoot).optional(),
  ),
  xcapUsage: list(
    'AUID:TYPE[:NAMESPACE]',
    'an extra kind of XCAP document: its name, media type and default namespace',
    parsed('a new AUID with its type, such as notes:application/xml:urn:example:notes', parseUsage),
  ),
  xcapDiffInterval: seconds('the minimum time between NOTIFYs of an xcap-diff subscription', 5),
  xcapDiffHistory: count(
    'BYTES',
    'patches and elements to keep for an xcap-diff NOTIFY; beyond this, clients must fetch the document',
    32_768,
    0,
  ),
  maxXcapDocumentSize: count(
    'BYTES',
    'size of an XCAP document or request body; larger gets 413',
    2_097_152,
  ),
  maxXcapDocuments: count('N', 'XCAP documents per user; more get 409', 100),
};
