// Removes credentials from a message for display. The message may be malformed, so it is not parsed.
import { parseParameters } from './syntax.js';

const HIDDEN = '[hidden]';
/** A credentials field and its continuation lines (RFC 3261 §7.3.1), even without its colon. */
const FIELD =
  /^([ \t]*(?:(?:proxy-)?authorization|(?:proxy-)?authentication-info))\b[ \t]*:?([^\n]*(?:\n[ \t][^\n]*)*)/gim;
/** A credentials field inside a URI (RFC 3261 §19.1.1). */
const URI_FIELD = /([?&;](?:proxy-)?authorization=)[^&<>\s]*/gi;
/**
 * A word that ends in @, or in the ellipsis of an excerpt that may have lost its @. Matching only
 * from the start of a word keeps the search linear.
 */
const WORD = /(?<![^ \t\r\n<>@])[^ \t\r\n<>@]+[@…]/g;
/** A URL whose host is followed by a path has no password, though an XCAP path holds a SIP URI. */
const SCHEME =
  /\b(?:(?:sips?|pres|im):|(?:https?|wss?):(?!\/\/(?:\[[\da-f:.]+\]|[^:/]+)(?::\d+)?\/))/i;
/** The rest of a password in which the client has not escaped an @. */
const PASSWORD_REST = /(?<=:\[hidden\])(?:@[^\s<>@,;?/"']*)+(?=@)/g;
/** The Digest parameters that help to explain a failed login, and reveal no secret. */
const HARMLESS = ['username', 'realm', 'algorithm', 'qop', 'nc'];

export function redact(text: string): string {
  return text
    .replace(FIELD, (_, name: string, value: string) => hideField(name, value))
    .replace(URI_FIELD, `$1${HIDDEN}`)
    .replace(WORD, hidePassword)
    .replace(PASSWORD_REST, '');
}

function hideField(name: string, value: string): string {
  const [, scheme = '', rest = ''] = /^\s*(digest|basic|bearer)\s(.*)$/is.exec(value) ?? [];
  const parameters = parseParameters(rest.replace(/\s+/g, ' '), ',');
  const kept = HARMLESS.flatMap((key) => {
    const found = scheme.toLowerCase() === 'digest' ? parameters.get(key) : undefined;
    // An unclosed quote can draw the next parameters into this value.
    return found && !found.includes('=') ? `${key}="${found}",` : [];
  });
  const lineEnd = value.endsWith('\r') ? '\r' : '';
  return [`${name}:`, scheme, ...kept, HIDDEN].filter(Boolean).join(' ') + lineEnd;
}

function hidePassword(word: string): string {
  const scheme = SCHEME.exec(word);
  const colon = scheme ? word.indexOf(':', scheme.index + scheme[0].length) : -1;
  return colon < 0 ? word : `${word.slice(0, colon)}:${HIDDEN}${word.at(-1)}`;
}
