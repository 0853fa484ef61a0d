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

/** Stores users in a `UserTable`. Unlike `Provisioning`, this looks for no clash of names. */
export async function saveUsers(table, passwords) {
  const users = Object.entries(passwords).map(([address, password]) => {
    return {
      address,
      login: null,
      name: null,
      credentials: credentialsOf(address, password, null),
    };
  });
  while (users.length > 0) {
    const { revision } = await table.summary();
    if (await table.save(users.slice(0, 1000), revision)) users.splice(0, 1000);
  }
}

/** Such as `addUsers(db, { 'sip:ann@example.com': 'secret' })`. */
export function addUsers(db, passwords) {
  return withUsers(db, (table) => saveUsers(table, passwords));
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
