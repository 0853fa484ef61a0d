// Digest (RFC 7616) for the load generator, and the accounts that it logs in to.
import { hash } from 'node:crypto';
import { addUsers } from '../test/support/users.js';

const REALM = 'example.com';
const CNONCE = '0a4f113b';
const passwordOf = (name) => `secret of ${name}`;

export function addAccounts(db, names) {
  const accounts = names.map((name) => [`sip:${name}@${REALM}`, passwordOf(name)]);
  return addUsers(db, Object.fromEntries(accounts));
}

/** One user's credentials. Like a phone, it reuses its nonce with a rising count. */
export class Login {
  challenges = 0;
  #ha1;
  #nonce;
  #count = 0;

  constructor(name) {
    this.name = name;
    this.#ha1 = hash('md5', `${name}:${REALM}:${passwordOf(name)}`);
  }

  /** Calls `send` with the Authorization field, and once more if the server challenges. */
  async authorize(method, uri, send) {
    try {
      return await send(this.#nonce ? this.#authorization(method, uri) : '');
    } catch (error) {
      if (error.status !== 401) throw error;
      this.challenges++;
      this.#nonce = /nonce="([^"]+)"/.exec(error.response)[1];
      this.#count = 0;
      return send(this.#authorization(method, uri));
    }
  }

  #authorization(method, uri) {
    const nc = (++this.#count).toString(16).padStart(8, '0');
    const ha2 = hash('md5', `${method}:${uri}`);
    const response = hash('md5', `${this.#ha1}:${this.#nonce}:${nc}:${CNONCE}:auth:${ha2}`);
    return (
      `Authorization: Digest username="${this.name}", realm="${REALM}", nonce="${this.#nonce}", uri="${uri}", ` +
      `response="${response}", algorithm=MD5, qop=auth, nc=${nc}, cnonce="${CNONCE}"\r\n`
    );
  }
}
