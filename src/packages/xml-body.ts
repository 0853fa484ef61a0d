import type { Body } from '../sip/message/body.js';
import { Refusal } from '../sip/message/response.js';
import { decodeXml } from '../xml/decode.js';
import { XmlError } from '../xml/error.js';
import { readFolded } from '../xml/folded.js';
import { MAX_DEPTH } from '../xml/limits.js';
import { parseXml } from '../xml/parse.js';
import type { XmlDocument } from '../xml/tree.js';

/** Parses the body of a request, or refuses it with 400. */
export function parseBody(body: Body, maxDepth: number, doctype?: 'skip'): XmlDocument {
  return readBody(body, (text) => parseXml(text, { limits: { maxDepth }, doctype }));
}

/** Like `parseBody`, for a document of which most will only be passed on. */
export function parseFoldedBody(body: Body, maxDepth: number): XmlDocument {
  return readBody(
    body,
    (text) => readFolded(text, maxDepth) ?? parseXml(text, { limits: { maxDepth } }),
  );
}

function readBody({ bytes, charset }: Body, parse: (text: string) => XmlDocument): XmlDocument {
  try {
    return parse(decodeXml(bytes, charset));
  } catch (error) {
    throw error instanceof XmlError ? new Refusal(400, error.message, { cause: error }) : error;
  }
}

/** Parses a stored document, ignoring the configured limits: they may have been lowered since. */
export function parseStored(text: string): XmlDocument {
  return parseXml(text, { limits: { maxDepth: MAX_DEPTH, maxSize: Infinity } });
}
