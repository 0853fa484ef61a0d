import assert from 'node:assert/strict';
import { Publisher } from '../../dist/client/node.js';
import { useCommands } from '../cli/running.js';
import { useClients } from '../client/clients.js';
import { startPresenceServer } from '../support/kamailio.js';

describe("our client at Kamailio's presence server", () => {
  const clients = useClients();
  const commands = useCommands();

  async function start() {
    const kamailio = await startPresenceServer(clients.folder());
    clients.defer(() => kamailio.stop());
    return kamailio.url('tcp');
  }

  for (const user of ['sip:ann@example.com', 'sip:a%25b@example.com']) {
    it(`loses no change of ${user} on the default settings`, async () => {
      const userAgent = await clients.connect(await start(), { user });
      const publisher = new Publisher(userAgent, user);
      await publisher.publish({ status: 'open', note: 'Früh' });
      const updates = await clients.watch(userAgent, user);
      assert.equal((await updates.next()).presence.status, 'open');
      assert.equal((await publisher.publish({ status: 'closed', note: 'Spät' })).form, 'pidf');
      const { presence, savedBytes } = await updates.next();
      assert.deepEqual(
        [presence.status, presence.tuples[0].notes, savedBytes],
        ['closed', [{ text: 'Spät' }], 0],
      );
    });
  }

  it('says in the command why it sends plain PIDF', async () => {
    const run = commands.start(['publish', 'ann@example.com', '--server', await start()]);
    assert.match(await run.stderr.next(), /does not list .*pidf-diff.*; sending plain PIDF/);
    assert.match(await run.stdout.next(), /\(pidf, \d+ bytes\)$/);
  });
});
