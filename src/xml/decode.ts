import { errorAt, excerpt, XmlError } from './error.js';

const UTF_8 = new TextDecoder('utf-8', { fatal: true });
const DECLARED = /^<\?xml\s[^>]*?\bencoding\s*=\s*["']([^"'>]*)["']/;

// TextDecoder treats the ASCII and Latin-1 labels as windows-1252, and some versions of Node treat
// windows-1252 as Latin-1, so all three are decoded here.
const ASCII = /^(?:(?:us-)?ascii|ansi_x3\.4-1968)$/;
const LATIN_1 = /^(?:iso[-_]?8859-?1(?::1987)?|latin-?1|l1|iso-ir-100|(?:cp|ibm)819|csisolatin1)$/;
const WINDOWS_1252 = /^(?:windows-|(?:x-)?cp)1252$/;
const WINDOWS_1252_FROM_0X80 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8DŽ\x8F\x90‘’“”•–—˜™š›œ\x9DžŸ';

/** Bytes to text. A byte order mark wins, then `charset`, then the declaration (RFC 7303 §3.2). */
export function decodeXml(bytes: Uint8Array, charset?: string): string {
  const sniffed = sniffEncoding(bytes);
  if (sniffed) return decodeAs(sniffed, bytes);
  const label = (charset || declaredEncoding(bytes)).trim().toLowerCase();
  if (/^(?:utf-?(?:16|32)|ucs-|unicode$)/.test(label)) {
    throw new XmlError('encoding', `the document is labelled ${excerpt(label)}, but is not`, 1, 1);
  }
  return decodeAs(label, bytes);
}

/** XML 1.0 appendix F: a byte order mark, or the zero bytes beside a first ASCII character. */
function sniffEncoding(bytes: Uint8Array): string | undefined {
  const first = bytes[0];
  const second = bytes[1];
  if (first === 0xef && second === 0xbb && bytes[2] === 0xbf) return 'utf-8';
  if (first === 0 && second === 0) return 'utf-32be';
  if (first === 0 || (first === 0xfe && second === 0xff)) return 'utf-16be';
  if (second === 0 || (first === 0xff && second === 0xfe)) {
    return bytes[2] === 0 && bytes[3] === 0 ? 'utf-32le' : 'utf-16le';
  }
  return undefined;
}

function declaredEncoding(bytes: Uint8Array): string {
  if (bytes[1] !== 0x3f) return 'utf-8';
  const declaration = latin1(bytes.subarray(0, Math.min(bytes.indexOf(0x3e) + 1, 1024)));
  return DECLARED.exec(declaration)?.[1] ?? 'utf-8';
}

function decodeAs(label: string, bytes: Uint8Array): string {
  if (label === 'utf-8') return decodeWith(UTF_8, bytes);
  if (label === 'utf-32le' || label === 'utf-32be') return utf32(bytes, label === 'utf-32le');
  if (LATIN_1.test(label)) return latin1(bytes);
  if (ASCII.test(label)) return ascii(bytes);
  if (WINDOWS_1252.test(label)) {
    return latin1(bytes).replace(/[\x80-\x9F]/g, (character) =>
      WINDOWS_1252_FROM_0X80.charAt(character.charCodeAt(0) - 0x80),
    );
  }
  return decodeWith(decoderFor(label), bytes);
}

function decoderFor(label: string): TextDecoder {
  try {
    return new TextDecoder(label, { fatal: true });
  } catch {
    throw new XmlError('encoding', `the encoding "${excerpt(label)}" is not supported`, 1, 1);
  }
}

function decodeWith(decoder: TextDecoder, bytes: Uint8Array): string {
  try {
    return decoder.decode(bytes);
  } catch {
    throw invalidAfter(validStart(decoder.encoding, bytes), decoder.encoding);
  }
}

/** The text before the first invalid byte, found by bisection: TextDecoder gives no position. */
function validStart(label: string, bytes: Uint8Array): string {
  let text = '';
  for (let good = 0, bad = bytes.length + 1; bad - good > 1;) {
    const middle = (good + bad) >>> 1;
    try {
      text = decoderFor(label).decode(bytes.subarray(0, middle), { stream: true });
      good = middle;
    } catch {
      bad = middle;
    }
  }
  return text;
}

function invalidAfter(text: string, label: string): XmlError {
  return errorAt('encoding', `the bytes are not valid ${label.toUpperCase()}`, text, text.length);
}

function latin1(bytes: Uint8Array): string {
  let text = '';
  for (let start = 0; start < bytes.length; start += 4096) {
    text += Reflect.apply(String.fromCharCode, null, bytes.subarray(start, start + 4096));
  }
  return text;
}

function ascii(bytes: Uint8Array): string {
  const text = latin1(bytes);
  const invalid = text.search(/[\x80-\xFF]/);
  if (invalid >= 0) throw invalidAfter(text.slice(0, invalid), 'us-ascii');
  return text;
}

function utf32(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let text = '';
  for (let offset = 0; offset < bytes.length; offset += 4) {
    const code = offset + 4 <= bytes.length ? view.getUint32(offset, littleEndian) : Infinity;
    if (code > 0x10ffff || (code >= 0xd800 && code <= 0xdfff)) throw invalidAfter(text, 'utf-32');
    if (offset > 0 || code !== 0xfeff) text += String.fromCodePoint(code);
  }
  return text;
}
