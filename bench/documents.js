// What the load generator publishes. A `mark` is the text of a note, with the brackets around it.
const PIDF = 'urn:ietf:params:xml:ns:pidf';
export const NAMESPACES = `xmlns="${PIDF}" xmlns:p="${PIDF}-diff"`;
export const OPEN = '<status><basic>open</basic></status>';

export function contentType(partial) {
  return `Content-Type: application/${partial ? 'pidf-diff' : 'pidf'}+xml\r\n`;
}

/** A diff that replaces the note of one tuple. */
export function noteDiff(uri, mark, tuple = 'chat') {
  return `<p:pidf-diff ${NAMESPACES} entity="${uri}"><p:replace sel="*/tuple[@id='${tuple}']/note/text()"${mark}/p:replace></p:pidf-diff>`;
}

function device(uri, id) {
  return (
    `<tuple id="${id}">${OPEN}<c:servcaps><c:audio>true</c:audio><c:text>false</c:text><c:video>true</c:video></c:servcaps>` +
    `<contact priority="0.5">${uri};gr=${id}</contact><timestamp>2030-01-01T09:00:00Z</timestamp></tuple>`
  );
}

/** A document of 1.5 kB. If `partial`, it is the pidf-full that diffs can follow. */
export function wholeDocument(uri, mark, partial) {
  const root = partial ? 'p:pidf-full' : 'presence';
  return (
    `<?xml version="1.0" encoding="UTF-8"?>\n<${root} ${NAMESPACES} xmlns:dm="${PIDF}:data-model" xmlns:r="${PIDF}:rpid" xmlns:c="${PIDF}:caps" entity="${uri}">` +
    `${device(uri, 'office')}${device(uri, 'phone')}${device(uri, 'laptop')}<tuple id="chat">${OPEN}<note${mark}/note></tuple>` +
    `<dm:person id="self"><r:activities><r:working/></r:activities><r:mood><r:happy/></r:mood><r:sphere><r:work/></r:sphere></dm:person></${root}>`
  );
}
