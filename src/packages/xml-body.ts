import type { Body } from '../sip/message/body.js';
import { Refusal } from '../sip/message/response.js';
import { decodeXml } from '../xml/decode.js';
import { XmlError } from '../xml/error.js';
import { readFolded } from '../xml/folded.js';
import { WIDEST_LIMITS } from '../xml/limits.js';
import { parseXml } from '../xml/parse.js';
import type { XmlDocument } from '../xml/tree.js';

/** Parses the body of a request, or refuses it with 400. */
export function parseBody(body: Body, maxDepth: number, doctype?: 'skip'): XmlDocument {
  return decodeBody(body, (text) => parseXml(text, { limits: { maxDepth }, doctype }));
}

/** Like `parseBody`, for a document of which most will only be passed on. */
export function parseFoldedBody(body: Body, maxDepth: number): XmlDocument {
  return decodeBody(
    body,
    (text) => readFolded(text, maxDepth) ?? parseXml(text, { limits: { maxDepth } }),
  );
}

/** Hands the text of a body to `parse`. An `XmlError` of either step becomes a 400. */
export function decodeBody<Result>(
  { bytes, charset }: Body,
  parse: (text: string) => Result,
): Result {
  try {
    return parse(decodeXml(bytes, charset));
  } catch (error) {
    throw error instanceof XmlError ? new Refusal(400, error.message, { cause: error }) : error;
  }
}

export function parseStored(text: string): XmlDocument {
  return parseXml(text, { limits: WIDEST_LIMITS });
}
