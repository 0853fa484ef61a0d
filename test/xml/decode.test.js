import assert from 'node:assert/strict';
import { decodeXml } from '../../dist/xml/decode.js';

const declared = (encoding, body) => `<?xml version="1.0" encoding="${encoding}"?>${body}`;
const latin1 = (text) => Buffer.from(text, 'latin1');
const utf16 = (text) => Buffer.from(text, 'utf16le');
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (each) => each.codePointAt(0)).buffer);

describe('decodeXml', () => {
  const text = '<r>é€😀</r>';
  const encodings = {
    'UTF-8': (given) => Buffer.from(given),
    'UTF-16LE': utf16,
    'UTF-16BE': (given) => utf16(given).swap16(),
    'UTF-32LE': utf32,
    'UTF-32BE': (given) => utf32(given).swap32(),
  };
  for (const [name, encode] of Object.entries(encodings)) {
    it(`reads ${name} with and without a byte order mark`, () => {
      assert.equal(decodeXml(encode(text)), text);
      assert.equal(decodeXml(encode(`\uFEFF${text}`)), text);
    });
  }

  it('reads the charset that is declared', () => {
    for (const [encoding, bytes, expected] of [
      ['ISO-8859-1', '\xE9\x80', 'é\x80'],
      ['windows-1252', '\xE9\x80\x93\x9F', 'é€“Ÿ'],
      ['ISO-8859-15', '\xA4', '€'],
      ['KOI8-R', '\xC4\xC1', 'да'],
      ['Shift_JIS', '\x93\xFA', '日'],
      ['US-ASCII', 'a', 'a'],
    ]) {
      assert.equal(decodeXml(latin1(declared(encoding, bytes))), declared(encoding, expected));
    }
  });

  it('believes a byte order mark before the charset, and that before the declaration', () => {
    const xml = declared('KOI8-R', '<r>é</r>');
    assert.equal(decodeXml(Buffer.from(`\uFEFF${xml}`), 'iso-8859-1'), xml);
    assert.equal(decodeXml(latin1(xml), 'ISO-8859-1'), xml);
  });

  it('says where the bytes go wrong', () => {
    const where = { kind: 'encoding', line: 2, column: 3 };
    assert.throws(
      () => decodeXml(Buffer.concat([Buffer.from('<r>\n\uFFFDé'), latin1('\xE9</r>')])),
      where,
    );
    assert.throws(() => decodeXml(latin1('<r>\nab\xC3')), where);
    assert.throws(() => decodeXml(latin1('<r>\nab\xE9'), 'us-ascii'), where);
    assert.throws(() => decodeXml(utf16('<r>\nab\uDC00')), where);
    assert.throws(() => decodeXml(utf32('<r>\nabc').subarray(0, -1)), where);
  });

  it('refuses a label that is unknown or untrue', () => {
    assert.throws(() => decodeXml(latin1(declared('EBCDIC', '<r/>'))), /"ebcdic" is not supported/);
    assert.throws(
      () => decodeXml(latin1(declared('UTF-16', '<r/>'))),
      /labelled utf-16, but is not/,
    );
  });
});
