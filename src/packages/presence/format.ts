// What a presence PUBLISH may carry, and what it does to the document (RFC 3903, RFC 5264 §4.3).
import type { PublicationFormat } from '../../events/package.js';
import { applyPidfDiff, fromPidfFull } from '../../pidf/partial.js';
import { PIDF, PIDF_DIFF, PIDF_DIFF_TYPE, PIDF_TYPE } from '../../pidf/names.js';
import { PATCH_ERROR_TYPE, PatchError } from '../../patch/error.js';
import { parsePatch } from '../../patch/parse.js';
import type { Body } from '../../sip/message/body.js';
import { Refusal } from '../../sip/message/response.js';
import { decodeXml } from '../../xml/decode.js';
import { XmlError } from '../../xml/error.js';
import { incrementalSerializer } from '../../xml/serialize.js';
import { attributeValue, hasName, rootOf, type XmlDocument } from '../../xml/tree.js';
import { parseBody, parseStored } from '../xml-body.js';

export interface FormatLimits {
  readonly maxXmlDepth: number;
  readonly maxPatchOperations: number;
  readonly maxPatchVisits: number;
}

const MAX_ERROR_LENGTH = 4096;

type Current = { readonly state: XmlDocument } | undefined;

export function presenceFormat(limits: FormatLimits): PublicationFormat<XmlDocument> {
  return {
    event: 'presence',
    types: [PIDF_TYPE, PIDF_DIFF_TYPE],
    read: parseStored,
    write: incrementalSerializer(),
    apply(body, current) {
      try {
        return body.type === PIDF_TYPE
          ? readPlain(body, limits)
          : readPartial(body, current, limits);
      } catch (error) {
        if (error instanceof PatchError) throw refusePatch(error);
        // parsePatch has turned any other into a PatchError.
        if (!(error instanceof XmlError)) throw error;
        throw refusePatch(new PatchError('invalid-character-set', error.message));
      }
    },
  };
}

function readPlain(body: Body, limits: FormatLimits): XmlDocument {
  const document = parseBody(body, limits.maxXmlDepth);
  const root = rootOf(document);
  if (!hasName(root, PIDF, 'presence')) {
    throw new Refusal(400, `The root must be presence in the namespace ${PIDF}`);
  }
  if (!attributeValue(root, 'entity')) throw new Refusal(400, 'presence needs an entity');
  return document;
}

function readPartial(
  { bytes, charset }: Body,
  current: Current,
  limits: FormatLimits,
): XmlDocument {
  const {
    maxXmlDepth: maxDepth,
    maxPatchOperations: maxOperations,
    maxPatchVisits: maxVisits,
  } = limits;
  const root = rootOf(parsePatch(decodeXml(bytes, charset), { limits: { maxDepth } }));
  if (hasName(root, PIDF_DIFF, 'pidf-full')) {
    // §4.3.1 has 500 for whatever goes wrong with pidf-full.
    if (!attributeValue(root, 'entity')) throw new Refusal(500, 'pidf-full needs an entity');
    return fromPidfFull(root);
  }
  if (!hasName(root, PIDF_DIFF, 'pidf-diff')) {
    const problem = `The root must be pidf-full or pidf-diff in the namespace ${PIDF_DIFF}`;
    throw new PatchError('invalid-diff-format', problem);
  }
  if (!current) {
    throw new Refusal(400, 'A pidf-diff needs SIP-If-Match: begin with full state', {
      reason: 'Invalid Partial Publication',
    });
  }
  return applyPidfDiff(current.state, root, { maxOperations, maxVisits, maxDepth });
}

function refusePatch(error: PatchError): Refusal {
  const whole = error.toXml();
  // A long operation is left out, or the response might not fit a datagram.
  const text =
    whole.length > MAX_ERROR_LENGTH ? new PatchError(error.code, error.message).toXml() : whole;
  return new Refusal(400, error.message, {
    content: { type: PATCH_ERROR_TYPE, text },
    cause: error,
  });
}
