// Small presence documents for tests of the server.
import { canonicalize } from './canonical.js';
import { parseXml } from '../../dist/xml/parse.js';

export const ANN = 'sip:ann@example.com';
export const PARTIAL = { Accept: 'application/pidf+xml;q=0.5, application/pidf-diff+xml' };
const PIDF = 'xmlns="urn:ietf:params:xml:ns:pidf"';
const BOTH = `${PIDF} xmlns:p="urn:ietf:params:xml:ns:pidf-diff"`;

export const tuple = (id, basic = 'open', note = 'here', contact = `${ANN};gr=${id}`) =>
  `<tuple id="${id}"><status><basic>${basic}</basic></status><contact>${contact}</contact><note>${note}</note></tuple>`;
const USUAL = tuple('desk') + tuple('mobile');

export const plain = (content = USUAL, entity = ANN) =>
  `<presence ${PIDF} entity="${entity}">${content}</presence>`;
export const full = (content = USUAL, entity = ANN) =>
  `<p:pidf-full ${BOTH} entity="${entity}">${content}</p:pidf-full>`;
export const diff = (operations, entity = ANN) =>
  `<p:pidf-diff ${BOTH} entity="${entity}">${operations}</p:pidf-diff>`;

export const setBasic = (basic, id = 'desk') =>
  `<p:replace sel="*/tuple[@id='${id}']/status/basic/text()">${basic}</p:replace>`;
export const setNote = (note, id = 'desk') =>
  `<p:replace sel="*/tuple[@id='${id}']/note/text()">${note}</p:replace>`;

/** The field that makes a PUBLISH act on what `response` acknowledged. */
export const tagOf = (response) => ({ 'SIP-If-Match': response.header('SIP-ETag') });
export const canonical = (xml) => canonicalize(parseXml(xml));
export const idsIn = ({ body }) => [...body.matchAll(/ id="([^"]+)"/g)].map(([, id]) => id);
/** The root and version of a partial body, such as `pidf-diff 2`. */
export const formOf = ({ body }) =>
  /<\w+:(pidf-\w+) [^>]*version="(\d+)"/.exec(body)?.slice(1).join(' ');
