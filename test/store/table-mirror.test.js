import assert from 'node:assert/strict';
import { openDatabase } from '../../dist/store/open.js';
import { TableMirror } from '../../dist/store/table-mirror.js';
import { SharedTable } from '../../dist/store/tables/shared.js';
import { fakeClock } from '../support/clock.js';
import { useServers } from '../support/server.js';

describe('the mirror of a table', () => {
  const { defer } = useServers();

  async function open() {
    const database = await openDatabase(':memory:');
    defer(() => database.close());
    const table = new SharedTable(database, 'shared_lists');
    for (const resource of ['kept', 'edited', 'removed']) await table.put(resource, '1');
    const [clock, warnings, told] = [fakeClock(), [], []];
    const log = { warn: (_, { error }) => warnings.push(error) };
    const mirror = new TableMirror(table, Number, { database, clock, log });
    mirror.changes.observers.add((resource) => told.push(resource));
    await mirror.current();
    return { database, table, mirror, clock, warnings, told };
  }

  it('finds after a resync what has changed, and tells of nothing else', async () => {
    const { database, table, mirror, told } = await open();
    await Promise.all([table.put('edited', '2'), table.put('new', '3'), table.remove('removed')]);
    database.emit('resync');
    assert.deepEqual(Object.fromEntries(await mirror.current()), { kept: 1, edited: 2, new: 3 });
    assert.deepEqual(told, ['edited', 'new', 'removed']);
  });

  it('gives no old row while a read fails, and reads again by itself', async () => {
    const { table, mirror, clock, warnings, told } = await open();
    table.get = () => Promise.reject(new Error('away'));
    await mirror.write('edited', '2');
    await assert.rejects(mirror.current(), /away/);
    assert.deepEqual([warnings, told], [['away'], []]);
    delete table.get;
    const heard = new Promise((resolve) => mirror.changes.observers.add(resolve));
    await clock.tick(1000);
    assert.equal(await heard, 'edited');
  });
});
