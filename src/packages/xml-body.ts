import type { Body } from '../sip/message/body.js';
import { Refusal } from '../sip/message/response.js';
import { decodeXml } from '../xml/decode.js';
import { XmlError } from '../xml/error.js';
import { MAX_DEPTH } from '../xml/limits.js';
import { parseXml } from '../xml/parse.js';
import type { XmlDocument } from '../xml/tree.js';

/** Parses the body of a request, or refuses it with 400. */
export function parseBody(
  { bytes, charset }: Body,
  maxDepth: number,
  doctype?: 'skip',
): XmlDocument {
  try {
    return parseXml(decodeXml(bytes, charset), { limits: { maxDepth }, doctype });
  } catch (error) {
    throw error instanceof XmlError ? new Refusal(400, error.message, { cause: error }) : error;
  }
}

/** Parses a stored document, ignoring the configured limits: they may have been lowered since. */
export function parseStored(text: string): XmlDocument {
  return parseXml(text, { limits: { maxDepth: MAX_DEPTH, maxSize: Infinity } });
}
