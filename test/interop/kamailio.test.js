import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { pidf } from '../auth/scene.js';
import { startKamailio } from '../support/kamailio.js';
import { Peer } from '../support/peer.js';
import { freePort } from '../support/programs.js';
import { logIn as answerChallenges } from '../support/users.js';
import { ANN, BOB, DOMAIN, PASSWORDS, useScene } from './scene.js';
import { Publisher } from '../../dist/client/node.js';

const configFile = (name) =>
  fileURLToPath(new URL(`../../examples/kamailio/${name}.cfg`, import.meta.url));
const CONFIG = configFile('proxy');

/**
 * `scene()` resolves to a `server` and to `peer(transport)`, which connects through Kamailio.
 * The watcher's Contact is the address of another peer, which stands for a private address.
 */
function itReachesWatchersBehindNat(scene, { bobAt }) {
  // pjsip repeats its Contact. The server follows one that differs, so only Kamailio can mend that.
  for (const [kind, user] of [
    ['the same Contact', 'ann'],
    ['a new Contact', 'ann-2'],
  ]) {
    for (const transport of ['udp', 'tcp']) {
      it(`reaches a watcher behind NAT whose 200 has ${kind}, over ${transport}`, async () => {
        const { server, peer } = await scene();
        const bob = await bobAt(server.url('tcp'));
        const ann = answerChallenges(await peer(transport), 'ann', PASSWORDS[ANN]);
        const elsewhere = await peer('udp');
        const uriOf = (name) => `sip:${name}@${elsewhere.address};transport=${transport};ob`;
        ann.autoAnswer = undefined;
        ann.onMessage = (message) => {
          if (!message.status) ann.respond(message, 200, { Contact: `<${uriOf(user)}>` });
          return message.status === 100;
        };
        const fields = { From: `<${ANN}>;tag=1`, Contact: `<${uriOf('ann')}>` };
        const dialog = await ann.subscribe(BOB, fields);
        await dialog.notify();
        // The second NOTIFY is large enough for the server to prefer TCP.
        for (const note of ['Short', 'Long'.repeat(400), 'Short again']) {
          await bob.publish('closed', note);
          const { startLine, body } = await dialog.notify();
          assert.equal(startLine, `NOTIFY ${uriOf(user)} SIP/2.0`);
          assert.ok(body.includes(`>${note}<`));
        }
        assert.deepEqual(elsewhere.inbox, []);
      });
    }
  }
}

/** Starts Kamailio for one test. `peer(transport, options)` opens a peer that talks to it. */
async function startProxy(defer, config, options) {
  const proxy = await startKamailio(config, options);
  defer(() => proxy.stop());
  const peer = async (transport, peerOptions) => {
    const opened = await Peer.open(proxy.url(transport), peerOptions);
    defer(() => opened.close());
    return opened;
  };
  return { proxy, peer };
}

describe('behind Kamailio with examples/kamailio/dispatcher.cfg', () => {
  const { start, defer, folder, bobAt } = useScene();

  async function scene() {
    const server = await start();
    const NODES = join(folder(), 'nodes.list');
    writeFileSync(NODES, `1 sip:${new URL(server.url('udp')).host}\n`);
    return {
      server,
      ...(await startProxy(defer, configFile('dispatcher'), { defines: { NODES } })),
    };
  }

  itReachesWatchersBehindNat(scene, { bobAt });
});

describe('behind Kamailio with examples/kamailio/proxy.cfg', () => {
  const { start, defer, folder, logIn, watch, bobAt } = useScene();

  async function scene(defines) {
    const server = await start({ trustProxy: ['127.0.0.2'] });
    const PRESENCED = `sip:${new URL(server.url('tcp')).host};transport=tcp`;
    // As in a deployment, clients and presenced meet the proxy at different addresses.
    const port = await freePort();
    const INSIDE = `tcp:127.0.0.2:${port}`;
    const options = { port, defines: { PRESENCED, INSIDE, ...defines }, flags: ['-l', INSIDE] };
    return { server, ...(await startProxy(defer, CONFIG, options)) };
  }

  itReachesWatchersBehindNat(scene, { bobAt });

  it('carries diffs both ways for our client', async () => {
    const { proxy } = await scene();
    const bob = await bobAt(proxy.url('tcp'));
    const sees = await watch(await logIn(proxy.url('tcp'), ANN), BOB);
    await sees(({ status }) => status === 'open');
    assert.equal((await bob.publish('closed')).form, 'pidf-diff');
    assert.equal((await sees(({ status }) => status === 'closed')).form, 'pidf-diff');
  });

  for (const transport of ['udp', 'tcp']) {
    it(`keeps a dialog on the route to a watcher behind NAT, over ${transport}`, async () => {
      const { server, proxy, peer } = await scene();
      const bob = await bobAt(server.url('tcp'));
      const ann = answerChallenges(await peer(transport), 'ann', PASSWORDS[ANN]);
      // A Contact at which the watcher is not: that of another peer, which must hear nothing.
      const elsewhere = await peer('udp');
      const Contact = `<sip:ann@${elsewhere.address}>`;
      assert.equal((await ann.request('REGISTER', ANN, { Contact })).status, 200);

      const dialog = await ann.subscribe(BOB, { From: `<${ANN}>;tag=1`, Contact });
      const Route = dialog.response.headers('Record-Route').reverse();
      const hops = Route.map((route) => /sip:([\d.:]+);.*lr/.exec(route)[1]);
      assert.deepEqual(hops, [`127.0.0.1:${proxy.port}`, `127.0.0.2:${proxy.port}`]);
      assert.equal((await dialog.notify()).headers('Via').length, 2);
      await bob.publish('closed');
      assert.match((await dialog.notify()).body, /closed/);
      assert.equal((await dialog.refresh({ Route, Expires: 0 })).status, 200);
      assert.match((await dialog.notify()).header('Subscription-State'), /^terminated/);
      assert.deepEqual(elsewhere.inbox, []);
    });
  }

  it("does not pass on a client's own P-Asserted-Identity", async () => {
    const stranger = await (await scene()).peer('udp');
    for (const name of ['P-Asserted-Identity', 'p-asserted-identity ', 'P-Asserted-Identity\t']) {
      const claim = { [name]: [`<${ANN}>`, `<${ANN}>`] };
      assert.equal((await stranger.publish(ANN, pidf(ANN), claim)).status, 401, name);
    }
  });

  it('relays for no stranger', async () => {
    const { proxy, peer } = await scene();
    const [stranger, target] = [await peer('udp', { host: '127.0.0.3' }), await peer('udp')];
    const uri = `sip:ann@${target.address}`;
    const fields = { To: `<${uri}>;tag=1`, Route: `<sip:127.0.0.1:${proxy.port};lr>` };
    const statuses = [];
    for (const method of ['NOTIFY', 'MESSAGE', 'SUBSCRIBE']) {
      statuses.push((await stranger.request(method, uri, fields)).status);
    }
    assert.deepEqual([statuses, target.inbox], [[403, 405, 401], []]);
  });

  it('vouches for a user of its own subscriber table, who may publish for nobody else', async () => {
    const carol = `sip:carol@${DOMAIN}`;
    const tables = folder();
    const ha1 = createHash('md5').update(`carol:${DOMAIN}:hers`).digest('hex');
    const table = (name, ...lines) => writeFileSync(join(tables, name), `${lines.join('\n')}\n`);
    table('version', 'table_name(string) table_version(int)', 'subscriber:7');
    table('subscriber', 'username(string) domain(string) ha1(string)', `carol:${DOMAIN}:${ha1}`);
    const { server, proxy } = await scene({ SUBSCRIBERS: `text://${tables}`, DRIVER: 'db_text' });
    const sees = await watch(await logIn(server.url('tcp'), BOB), carol);

    const userAgent = await logIn(proxy.url('tcp'), carol, 'hers');
    // Kamailio challenges the OPTIONS too.
    assert.equal((await new Publisher(userAgent, carol).publish(pidf(carol))).form, 'pidf-full');
    await sees(({ status }) => status === 'open');
    const guesser = await logIn(proxy.url('tcp'), carol, 'guess');
    await assert.rejects(new Publisher(guesser, carol).publish(pidf(carol)), { status: 407 });
    await assert.rejects(new Publisher(userAgent, ANN).publish(pidf(ANN)), { status: 407 });
  });
});
