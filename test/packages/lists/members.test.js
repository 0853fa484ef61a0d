import assert from 'node:assert/strict';
import { join } from 'node:path';
import { useServers } from '../../support/server.js';
import { done, services, xcapAt } from '../../xcap/support.js';
import {
  entries,
  OWNER,
  PLAIN,
  publisher,
  resourceLists,
  user,
  watchEntries,
  watchList,
} from './subscriber.js';

const FRIENDS = user('friends');
const FILTER = { 'Content-Type': 'application/simple-filter+xml' };

const rules = (handling) =>
  `<ruleset xmlns="urn:ietf:params:xml:ns:common-policy" xmlns:pr="urn:ietf:params:xml:ns:pres-rules">
    <rule id="ann">
      <conditions><identity><one id="${OWNER}"/></identity></conditions>
      <actions><pr:sub-handling>${handling}</pr:sub-handling></actions>
      <transformations><pr:provide-services><pr:all-services/></pr:provide-services></transformations>
    </rule>
  </ruleset>`;
const filters = (content) =>
  `<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter">
    <ns-bindings><ns-binding prefix="p" urn="urn:ietf:params:xml:ns:pidf"/></ns-bindings>${content}
  </filter-set>`;
const onlyTuple = (id, target = '') =>
  `<filter id="${id}" ${target}><what><include>/p:presence/p:tuple[@id='${id}']</include></what></filter>`;
const tuplesIn = ({ text }) => [...text.matchAll(/tuple id="(\w+)"/g)].map(([, id]) => id).join();

describe('the members of a list', () => {
  const { start, folder } = useServers();

  async function scene(options, transport = 'tcp') {
    const server = await start({ listBatchTime: 0, ...options });
    const xcap = xcapAt(server.url('http'));
    const list = `<list><rl:entry uri="${user('bob')}"/><rl:entry uri="${user('cy')}"/></list>`;
    const service = services(`<service uri="${FRIENDS}">${list}</service>`);
    return {
      server,
      peer: await server.peer(transport),
      say: publisher(await server.peer()),
      decide: (name, handling) =>
        done(xcap.put(`pres-rules/users/${user(name)}/index`, rules(handling))),
      store: () => done(xcap.put(`rls-services/users/${OWNER}/index`, service)),
    };
  }

  it('each decide by their own rules, and a change of rules acts at once', async () => {
    const { peer, say, decide } = await scene();
    const handlings = { bob: 'allow', cy: 'confirm', di: 'block', ed: 'polite-block' };
    for (const [name, handling] of Object.entries(handlings)) {
      await say(name, 'secret');
      await decide(name, handling);
    }
    const list = await watchEntries(peer, entries(...Object.keys(handlings)));
    const first = await list.next();
    assert.deepEqual(first.changes, { bob: 'open', cy: 'pending', di: 'rejected', ed: 'closed' });
    assert.doesNotMatch(first.notify.body, /secret/);

    for (const name of Object.keys(handlings)) await say(name, 'another secret');
    await peer.settle();
    assert.deepEqual(list.unread(), []);

    for (const [name, handling, shown] of [
      ['cy', 'allow', 'open'],
      ['bob', 'block', 'rejected'],
      ['bob', 'allow', 'open'],
      ['di', 'confirm', 'pending'],
    ]) {
      await decide(name, handling);
      assert.deepEqual((await list.next()).changes, { [name]: shown });
    }
  });

  it('see the subscriber among their watchers, under one id, until taken off the list', async () => {
    const { server, peer, decide } = await scene({ db: join(folder(), 'db') }, 'udp');
    await decide('bob', 'confirm');
    const list = await watchEntries(peer, entries('bob'));
    await list.next();
    const winfo = { Event: 'presence.winfo', From: `<${user('bob')}>;tag=b` };
    const watchers = async () =>
      (await peer.fetch(user('bob'), winfo)).body.match(/<watcher .*?<\/watcher>/g);
    const before = await watchers();
    assert.match(
      before.join(),
      /^<watcher [^>]*status="pending"[^>]*>sip:ann@example.com<\/watcher>$/,
    );
    await server.restart();
    await list.next();
    assert.deepEqual(await watchers(), before);

    await decide('bob', 'allow');
    await list.next();
    await list.refresh({}, resourceLists('<list/>'));
    await list.next();
    assert.equal(await watchers(), null);
  });

  it('can be busy lamps, each counting its own versions', async () => {
    const { peer, store } = await scene();
    await store();
    const type = 'application/dialog-info+xml';
    const list = await watchList(peer, FRIENDS, { Event: 'dialog', Accept: `${PLAIN}, ${type}` });
    const lamps = async () =>
      (await list.next()).resources.map(({ uri, text }) => [
        uri,
        /version="(\d+)"/.exec(text)[1],
        /<state>(\w+)/.exec(text)?.[1],
      ]);
    assert.deepEqual(await lamps(), [
      [user('bob'), '0', 'terminated'],
      [user('cy'), '0', 'terminated'],
    ]);
    for (const name of ['cy', 'bob']) {
      const call = `<dialog-info xmlns="urn:ietf:params:xml:ns:dialog-info" version="0" state="full" entity="${user(name)}"><dialog id="1"><state>early</state></dialog></dialog-info>`;
      await peer.publish(user(name), call, { Event: 'dialog', 'Content-Type': type });
      assert.deepEqual(await lamps(), [[user(name), '1', 'early']]);
    }
  });

  it('of a stored list are filtered, and a refresh amends the filters', async () => {
    const { peer, say, store } = await scene();
    await Promise.all([store(), say('bob', 'in'), say('cy', 'in')]);
    const forUser = (id, name) => filters(onlyTuple(id, `uri="${user(name)}"`));
    const list = await watchList(peer, FRIENDS, FILTER, forUser('desk', 'bob'));
    assert.deepEqual((await list.next()).resources.map(tuplesIn), ['desk', 'desk,mobile,tablet']);
    await list.refresh({}, forUser('mobile', 'cy'));
    assert.deepEqual((await list.next()).resources.map(tuplesIn), ['desk', 'mobile']);

    const forAll = filters(
      onlyTuple('tablet', `uri="${FRIENDS}"`) + onlyTuple('desk', `uri="${user('cy')}"`),
    );
    const other = await watchList(peer, FRIENDS, FILTER, forAll);
    assert.deepEqual((await other.next()).resources.map(tuplesIn), ['tablet', 'desk']);

    const inRequest = await watchEntries(peer, entries('bob'));
    assert.equal((await inRequest.refresh(FILTER, forUser('desk', 'bob'))).status, 415);
  });

  it('never turn a subscription to one resource into one to a list', async () => {
    const { server, peer, store } = await scene({ db: join(folder(), 'db') }, 'udp');
    const single = await watchList(peer, FRIENDS);
    await single.notify();
    await store();
    await server.restart();
    const last = await single.notify();
    assert.deepEqual(
      [last.header('Subscription-State'), last.body],
      ['terminated;reason=deactivated', ''],
    );
  });

  it('are told to Linphone in the way that it reads them', async () => {
    const { peer } = await scene();
    const list = await watchEntries(peer, entries('bob'), { 'User-Agent': 'Linphonec/5.1.65' });
    const notify = await list.notify();
    assert.equal(notify.header('Event'), 'Presence');
    assert.match(notify.body, /cid="(.+?)"[^]*\r\nContent-Id: \1\r\n/);
  });
});
