// Users for a test's server, and a Digest client that shares no code with it.
import { createHash } from 'node:crypto';
import { credentialsOf } from '../../dist/auth/users.js';
import { openDatabase } from '../../dist/store/open.js';
import { UserTable } from '../../dist/store/tables/users.js';

/** Runs `job` on the users of a database, beside any server that has it open. */
export async function withUsers(db, job) {
  const database = await openDatabase(db);
  try {
    return await job(new UserTable(database));
  } finally {
    await database.close();
  }
}

/** Such as `addUsers(db, { 'sip:ann@example.com': 'secret' })`. */
export function addUsers(db, passwords) {
  return withUsers(db, async (users) => {
    for (const [address, password] of Object.entries(passwords)) {
      await users.put(address, credentialsOf(address, password));
    }
  });
}

/** The parameters of one WWW-Authenticate value. */
export function parseChallenge(text) {
  const pairs = text.matchAll(/(\w+)=(?:"([^"]*)"|([\w-]+))/g);
  return Object.fromEntries([...pairs].map(([, name, quoted, token]) => [name, quoted ?? token]));
}

/** The Authorization value that answers a challenge. `given` may overrule its parameters. */
export function authorization(challenge, given) {
  const all = { ...parseChallenge(challenge), count: 1, cnonce: 'c0ffee', ...given };
  const { username, password, method, uri, realm, nonce, algorithm, qop, count, cnonce } = all;
  const name = algorithm.replace('-', '');
  const hash = (...parts) => createHash(name).update(parts.join(':')).digest('hex');
  const nc = count.toString(16).padStart(8, '0');
  const protection = qop ? [nc, cnonce, qop] : [];
  const response = hash(hash(username, realm, password), nonce, ...protection, hash(method, uri));
  const quoted = Object.entries({ username, realm, nonce, uri, response, ...(qop && { cnonce }) });
  const list = quoted.map(([key, value]) => `${key}="${value}"`).join(', ');
  return `Digest ${list}, algorithm=${algorithm}${qop ? `, qop=${qop}, nc=${nc}` : ''}`;
}

/** From now on a `Peer` answers the challenge to each of its requests. */
export function logIn(peer, username, password) {
  peer.request = async (method, uri, fields, body) => {
    const send = (more) => peer.exchange(peer.format(method, uri, { ...fields, ...more }, body));
    const first = await send({});
    if (first.status !== 401) return first;
    const challenge = first.header('WWW-Authenticate');
    return send({ Authorization: authorization(challenge, { username, password, method, uri }) });
  };
  return peer;
}
