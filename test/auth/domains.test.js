import assert from 'node:assert/strict';
import { createServer } from '../../dist/server/index.js';
import { caller, openStream } from '../http/support.js';
import { one, rule, useScenes } from '../packages/policy/scene.js';
import { idsIn, plain, tuple } from '../support/presence.js';
import { parseChallenge } from '../support/users.js';
import { ANN, BOB, pidf, useGuardedServers } from './scene.js';

const at = (host, address = ANN) => address.replace('example.com', host);
const isOpen = ({ body }) => body.includes('<basic>open');

describe('a phone that has its own IP address in From', () => {
  const { start } = useGuardedServers();
  const CISCO = { From: '<sip:bob@192.0.2.77>;tag=c' };

  for (const [when, options, resource] of [
    ['To names the domain', {}, ANN],
    ['To names the server', { domain: ['example.com'] }, at('127.0.0.1')],
  ]) {
    it(`logs in under the served domain when ${when}`, async () => {
      const server = await start(options);
      const { response } = await (await server.peer()).subscribe(resource, CISCO);
      assert.equal(parseChallenge(response.header('WWW-Authenticate')).realm, 'example.com');
      assert.equal((await (await server.as(BOB)).subscribe(resource, CISCO)).response.status, 200);
    });
  }
});

describe('another name for a domain', () => {
  const scene = useScenes();
  const { start } = useGuardedServers();
  const ALIASED = { domainAlias: ['pbx.test=example.com', '[2001:db8::5]=example.com'] };

  for (const [host, options] of [
    ['PBX.test', ALIASED],
    ['[2001:db8::5]', ALIASED],
    ['127.0.0.1:5060', { domain: ['example.com'] }],
    ['203.0.113.7', { domain: ['example.com'], advertise: '203.0.113.7' }],
  ]) {
    it(`such as ${host} leads to the same presence, for watchers and publishers`, async () => {
      const { peer } = await scene(options);
      await peer.publish(ANN, pidf(ANN));
      assert.ok(isOpen(await peer.fetch(at(host))));
      assert.equal((await peer.publish(at(host, BOB), pidf(at(host, BOB)))).status, 200);
      assert.ok(isOpen(await peer.fetch(BOB)));
    });
  }

  it("is not the server's address when no domain is named, or several are", async () => {
    const { peer } = await scene();
    await peer.publish(ANN, pidf(ANN));
    assert.ok(!isOpen(await peer.fetch(at('127.0.0.1'))));
    const two = await scene({ domain: ['example.com', 'example.net'] });
    assert.equal((await two.peer.subscribe(at('127.0.0.1'))).response.status, 404);
  });

  it("meets the user's rules, both as the resource and as the watcher", async () => {
    const { peer, setRules } = await scene(ALIASED);
    await setRules(rule(one('bob'), 'allow'));
    const statusFor = async (name) =>
      (await peer.subscribe(at('pbx.test'), { From: `<sip:${name}@pbx.test>;tag=w` })).response
        .status;
    assert.deepEqual([await statusFor('bob'), await statusFor('eve')], [200, 403]);
  });

  it('lets a user log in, register and publish under it, but not for others', async () => {
    const ann = await (await start(ALIASED)).as(ANN);
    const Contact = '<sip:ann@192.0.2.9>';
    assert.equal((await ann.request('REGISTER', at('pbx.test'), { Contact })).status, 200);
    assert.match((await ann.request('REGISTER', ANN)).header('Contact'), /192\.0\.2\.9/);
    assert.equal((await ann.publish(at('pbx.test'), pidf(at('pbx.test')))).status, 200);
    assert.equal((await ann.publish(at('pbx.test', BOB), pidf(BOB))).status, 403);
  });

  it('names the same user in a filter', async () => {
    const { peer } = await scene(ALIASED);
    await peer.publish(ANN, plain(tuple('desk') + tuple('mobile')));
    for (const target of [`uri="${at('pbx.test')}"`, 'domain="pbx.test"']) {
      const filter =
        `<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter"><filter id="1" ${target}>` +
        '<what><include>/presence/tuple[@id="desk"]</include></what></filter></filter-set>';
      const fields = { 'Content-Type': 'application/simple-filter+xml' };
      assert.deepEqual(idsIn(await (await peer.subscribe(ANN, fields, filter)).notify()), ['desk']);
    }
  });

  it('names the same user in the API and the test controls', async () => {
    const { peer, running, watch } = await scene(ALIASED);
    const [uri, base] = [at('pbx.test'), running.url('http')];
    await peer.publish(ANN, pidf(ANN));
    await watch('bob');
    const { read } = caller(base);
    assert.equal((await read(`/api/presence/${uri}`)).status, 'open');
    for (const table of ['publications', 'subscriptions']) {
      assert.equal((await read(`/api/${table}?uri=${uri}`)).items.length, 1, table);
    }
    const stream = await openStream(`${base}/api/events?uri=${uri}`);
    assert.equal((await stream.next()).data.status, 'open');
    const { controls } = running.server;
    assert.equal(await controls.skipVersion({ uri, watcher: at('pbx.test', BOB) }), 1);
    assert.equal(await controls.forgetEntityTag({ uri }), 1);
    await controls.answerWith({ status: 486, uri: ANN });
    assert.equal((await peer.publish(uri, pidf(uri))).status, 486);
  });

  it('is refused at the start if it is malformed, ambiguous or leads nowhere', () => {
    for (const [options, message] of [
      [{ domainAlias: ['pbx.test'] }, /must be like 192\.0\.2\.5=example\.com/],
      [{ domainAlias: ['a.test=b.test', 'a.test=c.test'] }, /gives a\.test two domains/],
      [{ domainAlias: ['a.test=b.test', 'b.test=c.test'] }, /b\.test both an alias and a domain/],
      [{ domainAlias: ['a.test=b.test'], domain: ['c.test'] }, /b\.test, which is not served/],
    ]) {
      assert.throws(() => createServer(options), message);
    }
  });
});
