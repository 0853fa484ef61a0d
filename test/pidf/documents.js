export const ALICE = 'sip:alice@example.com';

const NAMESPACES = 'xmlns="urn:ietf:params:xml:ns:pidf" xmlns:p="urn:ietf:params:xml:ns:pidf-diff"';

const content = (basic, note) =>
  `<tuple id="t"><status><basic>${basic}</basic></status><contact>${ALICE}</contact></tuple>` +
  `<note>${note}</note>`;

export const plain = (basic, note = 'At my desk') =>
  `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="${ALICE}">${content(basic, note)}</presence>`;

export const full = (version, basic, note = 'At my desk') =>
  `<p:pidf-full ${NAMESPACES} entity="${ALICE}" version="${version}">` +
  `${content(basic, note)}</p:pidf-full>`;

export const diff = (version, operations, entity = ALICE) =>
  `<p:pidf-diff ${NAMESPACES} entity="${entity}" version="${version}">${operations}</p:pidf-diff>`;

export const flip = (version, basic, id = 't') =>
  diff(version, `<p:replace sel="*/tuple[@id='${id}']/status/basic/text()">${basic}</p:replace>`);
