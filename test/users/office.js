// A server with authentication and an admin token, and the real `presenced user` beside it.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { caller } from '../http/support.js';
import { CLI } from '../support/process.js';
import { useServers } from '../support/server.js';
import { addUsers, logIn } from '../support/users.js';
import { xcapAt } from '../xcap/support.js';

export const TOKEN = 'admin-token-for-tests';
export const at = (name) => `sip:${name}@example.com`;
export const [ANN, BOB, CAT] = ['ann', 'bob', 'cat'].map(at);
export const PASSWORD = 'hunter2';
export const STAFF = { [ANN]: PASSWORD, [BOB]: PASSWORD, [CAT]: PASSWORD };

/** Runs `presenced user`. The result has its `status`, and the lines of its `out` and `err`. */
export function user(db, args, input = '', env = {}) {
  const lines = (text) => text.split('\n').slice(0, -1);
  return new Promise((resolve) => {
    const child = execFile(
      process.execPath,
      [CLI, 'user', ...args, '--db', db],
      { env: { ...process.env, ...env }, maxBuffer: Infinity },
      (error, out, err) =>
        resolve({
          status: error?.code ?? 0,
          out: lines(out),
          err: lines(err).map((line) => line.replace(/^presenced: /, '')),
        }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}

/** The clients of a server or a node, which has `url(kind)` and `peer(transport)`. */
export function clientsOf(server) {
  const headers = { Authorization: `Bearer ${TOKEN}`, Connection: 'close' };
  const api = (method, path, body) =>
    caller(server.url('http')).call(method, `/api${path}`, body, headers);
  async function phone(login, password = PASSWORD, transport = 'udp') {
    const peer = logIn(await server.peer(transport), login, password);
    peer.register = (uri, fields) =>
      peer.request('REGISTER', uri, { Contact: `<sip:phone@${peer.address}>`, ...fields });
    /** Resolves to the dialog, once its first NOTIFY has come. */
    peer.watch = async (uri, fields, body) => {
      const dialog = await peer.subscribe(uri, fields, body);
      assert.equal(dialog.response.status, 200, dialog.response.header('Warning'));
      return Object.assign(dialog, { first: await dialog.notify() });
    };
    return peer;
  }
  return {
    api,
    phone,
    items: async (path) => (await api('GET', path)).json.items,
    xcap: (username, password = PASSWORD) => xcapAt(server.url('http'), { username, password }),
    /** The status of a REGISTER that only asks for the bindings of `uri`. */
    statusOf: async (uri, login, password) =>
      (await (await phone(login, password)).request('REGISTER', uri)).status,
  };
}

/** The first NOTIFY from now on that matches `pattern`. */
export async function until(dialog, pattern) {
  for (;;) {
    const notify = await dialog.notify();
    if (pattern.test(notify.bytes.toString())) return notify;
  }
}

export const endOf = async (dialog) =>
  (await until(dialog, /Subscription-State: terminated/)).header('Subscription-State');

/** `useServers`, whose `office(options)` has the users Ann, Bob and Cat. */
export function useOffices() {
  const servers = useServers();
  const newPath = () => join(servers.folder(), 'presence.db');
  async function office(options) {
    const db = newPath();
    await addUsers(db, STAFF);
    const running = await servers.start({ db, auth: true, adminToken: TOKEN, ...options });
    return { db, running, clock: running.clock, ...clientsOf(running) };
  }
  return { ...servers, newPath, office };
}
