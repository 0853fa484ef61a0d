import assert from 'node:assert/strict';
import fc from 'fast-check';
import { ByteLog } from '../../dist/runtime/byte-log.js';
import { FairQueue } from '../../dist/runtime/fair-queue.js';
import { TextStore } from '../../dist/runtime/text-store.js';
import { WorkingSet } from '../../dist/runtime/working-set.js';

const key = fc.nat(12).map((n) => `key ${n}`);

describe('a byte log', () => {
  it('holds what a map would, until it is told to forget', () => {
    const step = fc.record({ key, length: fc.constantFrom(0, 100, 60_000), forget: fc.nat(60) });
    const agree = (steps) => {
      const [log, entries] = [new ByteLog(), []];
      for (const [n, { key: name, length, forget }] of steps.entries()) {
        const value = `${n}\xff`.padEnd(length, 'v');
        entries.push({ name, value, position: log.end });
        log.add(name, value);
        if (forget <= entries.length) {
          log.forgetBefore(entries[forget]?.position ?? log.end);
          entries.splice(0, forget);
        }
        for (const each of [name, 'key 0', 'key 1', 'absent'])
          assert.equal(log.get(each), entries.findLast((entry) => entry.name === each)?.value);
      }
      log.forgetBefore(log.end);
      assert.equal(log.bytes, 0);
    };
    fc.assert(fc.property(fc.array(step, { minLength: 80, maxLength: 120 }), agree), {
      seed: 3261,
      numRuns: 30,
    });
  });

  it('tells apart the keys that share a bucket', () => {
    const log = new ByteLog();
    for (let n = 0; n < 20_000; n++) log.add(`k${n}`, `v${n}`);
    for (let n = 0; n < 20_000; n++) assert.equal(log.get(`k${n}`), `v${n}`);
  });
});

describe('a text store', () => {
  it('gives the last text or none, and keeps within its budget', () => {
    const text = fc.tuple(fc.constantFrom('a', 'é', '😀'), fc.nat(700));
    const agree = (steps, budget) => {
      const [store, model] = [new TextStore(budget), new Map()];
      for (const [name, given] of steps) {
        model.set(name, given?.[0].repeat(given[1]));
        if (given) store.set(name, model.get(name));
        else store.delete(name);
        const kept = [...store.keys()];
        for (const each of kept) assert.equal(store.get(each), model.get(each));
        assert.ok(Buffer.byteLength(kept.map((each) => model.get(each)).join('')) <= budget);
        if (budget > 50_000)
          assert.equal(
            kept.length,
            [...model.values()].filter((each) => each !== undefined).length,
          );
      }
    };
    const steps = fc.array(fc.tuple(key, fc.option(text, { nil: undefined })), { minLength: 50 });
    fc.assert(fc.property(steps, fc.constantFrom(1, 2000, 8000, 100_000), agree), { seed: 3903 });
  });
});

describe('a working set', () => {
  function passBy(set, count) {
    for (let n = 0; n < count; n++) set.set(`other ${++passBy.last}`, {}, 1);
  }
  passBy.last = 0;

  it('drops a value soon, unless its key keeps coming back', () => {
    const set = new WorkingSet(10_000);
    const survives = () => (set.set('ann', {}, 1), passBy(set, 100), set.get('ann') !== undefined);
    assert.deepEqual([survives(), survives(), survives(), survives()], [false, false, true, true]);
  });

  it('does not count a key as busy that comes back seldom', () => {
    const set = new WorkingSet(10_000);
    for (let round = 0; round < 5; round++) {
      set.set('ann', {}, 1);
      passBy(set, 3000);
      assert.equal(set.get('ann'), undefined);
    }
  });

  it('never gives a value that was replaced or deleted', () => {
    const step = fc.tuple(key, fc.boolean(), fc.nat(70), fc.nat(300));
    const agree = (steps) => {
      const [set, model] = [new WorkingSet(500), new Map()];
      for (const [name, isKept, others, size] of steps) {
        model.set(name, isKept ? {} : undefined);
        if (isKept) set.set(name, model.get(name), size);
        else set.delete(name);
        assert.equal(set.get(name), model.get(name));
        passBy(set, others);
        for (const [each, value] of model) assert.equal(set.get(each) ?? value, value);
      }
    };
    fc.assert(fc.property(fc.array(step, { minLength: 100 }), agree), { seed: 2, numRuns: 30 });
  });
});

describe('a fair queue', () => {
  it('takes its keys in rotation, and the items of each in order', () => {
    const queue = new FairQueue();
    for (const item of ['a1', 'a2', 'a3', 'b1', 'c1', 'b2']) queue.add(item[0], item);
    assert.deepEqual([queue.size, queue.keyCount, queue.sizeOf('a')], [6, 3, 3]);
    const order = Array.from({ length: 7 }, () => queue.shift());
    assert.deepEqual(order, ['a1', 'b1', 'c1', 'a2', 'b2', 'a3', undefined]);
  });
});
