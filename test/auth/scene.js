import { join } from 'node:path';
import { useServers } from '../support/server.js';
import { addUsers, authorization, logIn, parseChallenge } from '../support/users.js';

export const ANN = 'sip:ann@example.com';
export const BOB = 'sip:bob@example.com';
export const PASSWORDS = { [ANN]: 'ann’s secret', [BOB]: 'bob-secret' };

/** For tests that send from 127.0.0.2 and up, which only Linux has without setting up. */
export const itOnLinux = process.platform === 'linux' ? it : it.skip;

export const pidf = (entity) =>
  `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="${entity}">` +
  '<tuple id="t"><status><basic>open</basic></status></tuple></presence>';

export const isStale = (response) =>
  response.status === 401 && parseChallenge(response.header('WWW-Authenticate')).stale === 'true';

/** A REGISTER that only asks for Ann's bindings: the least request that needs a password. */
export const ask = (peer, fields) => peer.request('REGISTER', ANN, fields);

export const challengeOf = async (peer, fields) =>
  (await ask(peer, fields)).header('WWW-Authenticate');

export function answer(peer, challenge, given, fields) {
  const usual = { username: 'ann', password: PASSWORDS[ANN], method: 'REGISTER', uri: ANN };
  return ask(peer, { Authorization: authorization(challenge, { ...usual, ...given }), ...fields });
}

/** `useServers`, whose `start` turns authentication on and adds Ann and Bob. */
export function useGuardedServers() {
  const servers = useServers();
  async function start(options) {
    const db = join(servers.folder(), 'presence.db');
    await addUsers(db, PASSWORDS);
    const running = await servers.start({ auth: true, db, ...options });
    const as = async (address, transport) =>
      logIn(await running.peer(transport), /:(\w+)/.exec(address)[1], PASSWORDS[address]);
    return Object.assign(running, { db, as });
  }
  return { ...servers, start };
}
