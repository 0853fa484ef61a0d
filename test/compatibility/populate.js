// Has a release's own server fill a database, through nothing but its commands, SIP and HTTP.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { entries, IN_REQUEST, PARTIAL as LIST_TYPES } from '../packages/lists/subscriber.js';
import { one, provide, rule, RULES, ruleset, SERVICES } from '../packages/policy/scene.js';
import { fakeClock } from '../support/clock.js';
import { Peer } from '../support/peer.js';
import { ANN, full, PARTIAL, tagOf, tuple } from '../support/presence.js';
import { freePort } from '../support/programs.js';
import { done, lists, LISTS, services } from '../xcap/support.js';
import { hasOffice, officeSettings, populateOffice } from './office.js';
import {
  call,
  clientsOf,
  DIALOG,
  MAILBOX,
  messages,
  passwordOf,
  SETTINGS,
  succeeded,
  user,
  USERS,
} from './scenario.js';
import { importFrom } from './surface.js';

const HOUR = { Expires: 3600 };
const LIST = { Supported: 'eventlist', Accept: LIST_TYPES };
const NOTES_ONLY =
  '<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter">' +
  '<ns-bindings><ns-binding prefix="p" urn="urn:ietf:params:xml:ns:pidf"/></ns-bindings>' +
  `<filter id="1"><what><include>//p:tuple[@id='desk']/p:note</include></what></filter></filter-set>`;

/** The watcher, the resource, and the fields and body of the SUBSCRIBE. */
const SUBSCRIPTIONS = {
  plain: ['bob', ANN, {}],
  partial: ['ann', ANN, PARTIAL],
  filtered: ['ann', ANN, { 'Content-Type': 'application/simple-filter+xml' }, NOTES_ONLY],
  storedList: ['ann', user('friends'), LIST],
  sentList: [
    'bob',
    user('rls'),
    { ...LIST, ...IN_REQUEST },
    lists(`<list>${entries('ann')}</list>`),
  ],
  dialog: ['ann', ANN, { Event: 'dialog' }],
  mailbox: ['ann', ANN, { Event: 'message-summary' }],
  watchers: ['ann', ANN, { Event: 'presence.winfo' }],
  documents: [
    'ann',
    ANN,
    { Event: 'xcap-diff', 'Content-Type': 'application/resource-lists+xml' },
    lists(`<list><entry uri="${LISTS}"/></list>`),
  ],
};

const FRIENDS = `${SETTINGS.xcapRoot}/${LISTS}/~~/resource-lists/list%5b@name=%22friends%22%5d`;
const DOCUMENTS = {
  [RULES]: ruleset(rule(one('bob'), 'allow', SERVICES + provide('note')), rule('', 'confirm', '')),
  [LISTS]: lists(`<list name="friends">${entries('ann')}</list>`),
  [`rls-services/users/${ANN}/index`]: services(
    `<service uri="${user('friends')}"><resource-list>${FRIENDS}</resource-list></service>`,
  ),
};

/** Resolves to what the clients know when the server has stopped: entity tags, dialogs and ports. */
export async function populate(root, db) {
  const userCommand = (words, input) =>
    execFileSync(process.execPath, [join(root, 'dist/cli/main.js'), 'user', ...words, '--db', db], {
      input,
      stdio: 'pipe',
    });
  for (const name of USERS) userCommand(['add', user(name), '--password-stdin'], passwordOf(name));
  const known = await serve(root, db);
  if (known.office) userCommand(['remove', known.office.leaver]);
  return known;
}

async function serve(root, db) {
  const { createServer } = await importFrom(root, 'dist/server/index.js');
  const clock = fakeClock();
  const address = `udp://127.0.0.1:${await freePort()}`;
  const peer = await Peer.open(address);
  const server = createServer({
    ...SETTINGS,
    ...(hasOffice(root) && officeSettings(peer.port)),
    listen: [address],
    http: '127.0.0.1:0',
    db,
    clock,
  });
  try {
    const clients = clientsOf(peer, (await server.start()).http);
    return {
      time: clock.now(),
      ports: { server: peer.serverPort, peer: peer.port },
      documents: await putDocuments(clients),
      publications: await publish(clients),
      subscriptions: await subscribe(clients),
      office: hasOffice(root) ? await populateOffice(clients, peer) : undefined,
    };
  } finally {
    await server.stop();
    await peer.close();
  }
}

async function putDocuments({ xcap }) {
  const documents = {};
  for (const [path, text] of Object.entries(DOCUMENTS)) {
    documents[path] = { text, etag: await done(xcap('PUT', path, text)) };
  }
  return documents;
}

async function publish({ as, api }) {
  const ann = as('ann');
  const contact = {
    Contact: `<sip:ann@${ann.address}>;q=0.7`,
    'Call-ID': 'registration',
    CSeq: '5 REGISTER',
  };
  succeeded(await ann.request('REGISTER', ANN, { ...contact, ...HOUR }));
  const status = await api('PUT', `/presence/${ANN}`, { status: 'busy', note: 'Set by the API' });
  assert.equal(status.status, 200);
  const tag = async (body, fields) =>
    tagOf(succeeded(await ann.publish(ANN, body, { ...fields, ...HOUR })));
  return {
    presence: await tag(full(tuple('desk', 'open', 'Café ☕') + tuple('mobile'))),
    dialog: await tag(call('early'), DIALOG),
    mailbox: await tag(messages(2), MAILBOX),
  };
}

async function subscribe({ as }) {
  // A fetch that no rule allows leaves a waiting watcher.
  await as('cat').fetch(ANN, { From: `<${user('cat')}>;tag=waiting` });
  const subscriptions = {};
  for (const [name, [watcher, uri, wishes, body]] of Object.entries(SUBSCRIPTIONS)) {
    const From = `<${user(watcher)}>;tag=${name}`;
    const dialog = await as(watcher).subscribe(uri, { From, ...HOUR, ...wishes }, body);
    const To = succeeded(dialog.response).header('To');
    const notify = await dialog.notify();
    assert.match(notify.header('Subscription-State'), /^active/);
    const { Event = 'presence', Accept, Supported } = wishes;
    subscriptions[name] = {
      watcher,
      uri,
      fields: { From, To, 'Call-ID': dialog.callId, Event, Accept, Supported },
      notified: parseInt(notify.header('CSeq')),
    };
  }
  return subscriptions;
}
