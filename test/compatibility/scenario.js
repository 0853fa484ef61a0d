// What the recording of a database and the tests of a recorded one have to agree on.
import assert from 'node:assert/strict';
import { authorization, logIn } from '../support/users.js';
import { xcapAt } from '../xcap/support.js';

export const USERS = ['ann', 'bob', 'cat'];
export const user = (name) => `sip:${name}@example.com`;
export const passwordOf = (name) => `${name}’s test password`;

export const SETTINGS = {
  domain: ['example.com'],
  auth: true,
  adminToken: 'admin-token-for-tests',
  digestAlgorithm: ['SHA-256', 'MD5'],
  xcapRoot: 'http://xcap.invalid/xcap',
  listBatchTime: 0,
  xcapDiffInterval: 0,
  logLevel: 'error',
};

export const DIALOG = { Event: 'dialog', 'Content-Type': 'application/dialog-info+xml' };
export const MAILBOX = {
  Event: 'message-summary',
  'Content-Type': 'application/simple-message-summary',
};

export const call = (state) =>
  `<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="0" state="full" entity="${user('ann')}">` +
  `<dialog id="call" call-id="c1"><state>${state}</state></dialog></dialog-info>`;
export const messages = (count) => `Messages-Waiting: yes\r\nVoice-Message: ${count}/8\r\n`;

export function succeeded(response) {
  assert.equal(response.status, 200, response.bytes.toString());
  return response;
}

/** The clients of a server: `as(name)` is the SIP peer, logged in as that user from then on. */
export function clientsOf(peer, origin) {
  return {
    as: (name) => logIn(peer, name, passwordOf(name)),

    /** An XCAP request of Ann's. */
    xcap: async (method, path, body, headers) => {
      const send = (more) => xcapAt(origin).request(method, path, body, { ...headers, ...more });
      const [challenge] = (await send()).header('WWW-Authenticate').split(/, (?=Digest )/);
      const given = { username: 'ann', password: passwordOf('ann'), method, uri: `/xcap/${path}` };
      const Authorization = authorization(challenge, given);
      return send({ Authorization });
    },

    api: (method, path, body) =>
      fetch(`${origin}/api${path}`, {
        method,
        headers: {
          Authorization: `Bearer ${SETTINGS.adminToken}`,
          'Content-Type': 'application/json',
        },
        ...(body && { body: JSON.stringify(body) }),
      }),
  };
}
