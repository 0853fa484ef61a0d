// What a PUBLISH carries, and the presence document that results.
import { parseStored } from '../../packages/xml-body.js';
import { PIDF_DIFF_TYPE, PIDF_TYPE } from '../../pidf/names.js';
import { entityOf, toPidfFull } from '../../pidf/partial.js';
import { parseParameterised } from '../../sip/message/syntax.js';
import { addressOfRecord, addressOnWire } from '../../sip/message/uri.js';
import { rootOf, type XmlDocument } from '../../xml/tree.js';
import { bodyText } from '../trace/recorded.js';
import { expiresIn, type Message, requestUriOf } from './exchanges.js';
import { schemaFaults } from './pidf-schema.js';
import { quoted, type RuleContext, type Rules } from './rules.js';

/**
 * Captures the local name of a tag. A comment or an instruction matches too, but captures nothing.
 */
const COMMENT_OR_TAG = /<!--[^]*?-->|<\?[^]*?\?>|<(?:[^\s:>]+:)?([^\s/>]+)/g;

export function documentRules({ advise, domains }: RuleContext): Rules {
  function checkEntity(request: Message, document: XmlDocument): void {
    const entity = entityOf(document) ?? '';
    const [named, target] = [addressOfRecord(entity.trim()), addressOnWire(requestUriOf(request))];
    // A telephone number and a SIP address may well be one person.
    const isComparable = named && target && named.startsWith('tel:') === target.startsWith('tel:');
    const isOther = isComparable && domains.resolve(named) !== domains.resolve(target);
    if (!isOther && /^\s*[a-z][a-z\d+.-]*:/i.test(entity)) return;
    advise(
      'pidf-entity',
      request.record.id,
      `The document's entity is "${quoted(entity)}", but it was published for ` +
        `${quoted(target ?? '')}. Put the presentity's URI in entity.`,
    );
  }

  function checkDiff({ record }: Message, diff: string, document: XmlDocument): void {
    const [sent, whole] = [Buffer.byteLength(diff), toPidfFull(document).length];
    if (sent <= whole) return;
    advise(
      'diff-too-large',
      record.id,
      `The diff has ${sent} bytes, and the whole document as pidf-full would have ${whole}. ` +
        'Send whichever is smaller.',
    );
  }

  return {
    onExchange(exchange) {
      const { request, response, isAccepted } = exchange;
      const { record, sip, method } = request;
      const { id, before, after } = record;
      if (!isAccepted || sip.body.length === 0) return;
      if (before !== undefined && after === undefined) {
        return advise(
          'removal-with-body',
          id,
          'The body of this removal was ignored. Send no body with Expires: 0.',
        );
      }
      if (method === 'PUBLISH' && expiresIn(response) === 0 && !sip.header('sip-if-match')) {
        return advise(
          'removal-with-body',
          id,
          'This PUBLISH removed nothing. Send Expires: 0 with SIP-If-Match and no body.',
        );
      }
      const type = parseParameterised(sip.header('content-type') ?? '').value.toLowerCase();
      if (after === undefined || (type !== PIDF_TYPE && type !== PIDF_DIFF_TYPE)) return;
      if (before === after) {
        return advise(
          'publication-unchanged',
          id,
          'The body changed nothing in the published document. To refresh a publication, send ' +
            'SIP-If-Match and no body.',
        );
      }
      const document = exchange.document();
      const faults = schemaFaults(rootOf(document));
      const body = type === PIDF_DIFF_TYPE ? bodyText(sip) : '';
      const isDiff = before !== undefined && rootNameIn(body) === 'pidf-diff';
      if (isDiff) checkDiff(request, body, document);
      else checkEntity(request, document);
      // A diff is not to blame for a fault that its document had already.
      const old = isDiff && faults.size > 0 ? schemaFaults(rootOf(parseStored(before))) : undefined;
      for (const [code, message] of faults) {
        if (!old?.has(code)) advise(code, id, isDiff ? `After this diff: ${message}` : message);
      }
    },
  };
}

/** The local name of the root of a well-formed document, without the cost of parsing it. */
function rootNameIn(xml: string): string | undefined {
  for (const [, name] of xml.matchAll(COMMENT_OR_TAG)) if (name) return name;
  return undefined;
}
