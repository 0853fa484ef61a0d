import assert from 'node:assert/strict';
import fc from 'fast-check';
import { Records } from '../../dist/admin/trace/records.js';
import { ANN, plain } from '../support/presence.js';
import { useScenes } from './support.js';

const FLOW = { transport: 'udp', address: '127.0.0.1', port: 5062, sentBy: '127.0.0.1:5060' };
const TOKEN = { Authorization: 'Bearer a-token-for-this-test' };

describe('the records of the trace', () => {
  it('give back the newest messages that fit, byte for byte', () => {
    const length = fc.constantFrom(0, 1, 700, 700, 90_000, 300_000);
    const step = fc.record({ head: length, body: length, document: length, back: fc.nat(3) });
    const agree = (steps, maxSize) => {
      const [records, model] = [new Records(maxSize), []];
      const sizeOf = ({ bytes, after = '' }) =>
        256 + bytes.length + after.length * (after.includes('😀') ? 2 : 1);
      const trim = () => {
        while (model.reduce((sum, each) => sum + sizeOf(each), 0) > maxSize) model.shift();
      };
      for (const [n, { head, body, document, back }] of steps.entries()) {
        const [text, rest] = [`${n}\xff`.padEnd(head, 'h'), Buffer.alloc(body, n)];
        const id = records.add(n, 'in', FLOW, text, rest);
        model.push({ id, bytes: text + rest.toString('latin1'), after: undefined });
        trim();
        const target = model.at(-1 - back);
        if (target && !target.after) {
          target.after = `${n}${n % 2 ? '😀' : ''}`.padEnd(document, 'é');
          records.addDocuments(target.id, undefined, target.after);
          trim();
        }
        assert.equal(records.newestId - records.oldestId + 1, model.length);
        assert.equal(records.get(records.oldestId - 1), undefined);
        for (const each of [model[0], target, model.at(-1)].filter((one) => model.includes(one))) {
          const { bytes, before, after } = records.get(each.id);
          assert.ok(bytes === each.bytes && after === each.after && before === undefined);
        }
      }
    };
    const sizes = fc.constantFrom(1, 1000, 200_000, 1_500_000);
    fc.assert(fc.property(fc.array(step, { minLength: 30, maxLength: 50 }), sizes, agree), {
      seed: 3261,
      numRuns: 16,
    });
  });
});

describe('recording from the start', () => {
  const { scene } = useScenes();

  async function afterOptions(options) {
    const { phone, call } = await scene({ adminToken: TOKEN.Authorization.slice(7), ...options });
    await phone.request('OPTIONS', ANN);
    const read = async (path) => (await call('GET', path, undefined, TOKEN)).json;
    const { recording, items } = await read('/api/trace');
    return [recording, items.length, (await read('/api/trace/advice')).complete];
  }

  it('is on without authentication, and off with it, unless the flag says otherwise', async () => {
    assert.deepEqual(await afterOptions({}), [true, 2, true]);
    assert.deepEqual(await afterOptions({ trace: false }), [false, 0, false]);
    assert.deepEqual(await afterOptions({ auth: true }), [false, 0, false]);
    assert.deepEqual(await afterOptions({ auth: true, trace: true }), [true, 2, true]);
  });

  it('is complete again once the trace is cleared, until a message is dropped', async () => {
    const { phone, read, call, stream } = await scene({ trace: false, traceSize: 5000 });
    const isComplete = async () => (await read('/api/trace/advice')).complete;
    await stream('/api/trace/events');
    assert.equal(await isComplete(), false);
    await call('DELETE', '/api/trace');
    await phone.publish(ANN, plain());
    assert.equal(await isComplete(), true);
    for (let turn = 0; turn < 5; turn++) await phone.request('OPTIONS', ANN);
    assert.equal(await isComplete(), false);
  });
});
