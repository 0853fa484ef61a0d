import assert from 'node:assert/strict';
import { networkInterfaces } from 'node:os';
import fc from 'fast-check';
import { connect, Publisher, Watcher } from '../../dist/client/node.js';
import { presenceData } from '../pidf/arbitraries.js';
import { ALICE } from '../pidf/documents.js';
import { useServers } from '../support/server.js';
import { Queue } from './peer.js';

describe('the client with the server', () => {
  const servers = useServers();

  async function meet(server) {
    const userAgent = await connect(server.url('tcp'), { user: ALICE });
    servers.defer(() => userAgent.stop());
    const updates = new Queue();
    const watcher = new Watcher(userAgent, ALICE, { onUpdate: updates.push });
    await watcher.start();
    const noted = async (text) => {
      for (;;) {
        const update = await updates.next();
        if (update.presence.notes.some((note) => note.text === text)) return update;
      }
    };
    return { userAgent, noted };
  }

  it('carries a series of random documents intact, with no recovery needed', async () => {
    const { userAgent, noted } = await meet(await servers.start());
    const publisher = new Publisher(userAgent, ALICE);
    const { transport } = userAgent;
    const send = transport.send.bind(transport);
    const requests = { PUBLISH: 0, SUBSCRIBE: 0, 'SIP/2.0': 0 };
    transport.send = (message) => {
      requests[message.split(' ', 1)[0]]++;
      return send(message);
    };
    const samples = fc.sample(presenceData, { seed: 5264, numRuns: 40 });
    const forms = new Set();
    let data = { ...samples[0], tuples: [{ id: 't1', contact: ALICE, notes: [] }] };
    for (const [step, sample] of samples.entries()) {
      const part = ['tuples', 'persons', 'devices'][step % 3];
      if (sample[part].length > 0) data = { ...data, [part]: sample[part] };
      data = { ...data, notes: [{ text: `step ${step}` }] };
      const sent = await publisher.publish(data);
      const { presence, form } = await noted(`step ${step}`);
      const { status: _, ...copy } = presence;
      assert.deepEqual(copy, structuredClone(data));
      forms.add(`${sent.form} ${form}`);
    }
    assert.ok(forms.has('pidf-diff pidf-diff'));
    assert.deepEqual([requests.PUBLISH, requests.SUBSCRIBE], [samples.length, 0]);
  });

  it('publishes and subscribes anew when the server has forgotten everything', async () => {
    const server = await servers.start();
    const { userAgent, noted } = await meet(server);
    await new Publisher(userAgent, ALICE).publish({ notes: ['here'] });
    await noted('here');
    await server.restart();
    assert.ok((await noted('here')).version <= 2);
  });

  it('works over IPv6', async function () {
    const addresses = Object.values(networkInterfaces()).flat();
    if (!addresses.some(({ address }) => address === '::1')) this.skip();
    const { userAgent, noted } = await meet(await servers.start({ listen: ['tcp://[::1]:0'] }));
    await new Publisher(userAgent, ALICE).publish({ notes: ['six'] });
    assert.equal((await noted('six')).presence.entity, ALICE);
  });
});
