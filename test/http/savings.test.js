import assert from 'node:assert/strict';
import { XML_DECLARATION } from '../../dist/xml/serialize.js';
import * as lists from '../packages/lists/subscriber.js';
import { ANN, diff, full, PARTIAL, plain, setNote, tagOf, tuple } from '../support/presence.js';
import { samplesIn, useScenes } from './support.js';

const SMALL = (note) => `<tuple id="desk"><status/><note>${note}</note></tuple>`;
const LARGE = (note) => tuple('desk', 'open', note) + tuple('mobile', 'open', '会議中'.repeat(50));
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const bytesOf = ({ body }) => Buffer.byteLength(body);

describe('savings', () => {
  const { scene } = useScenes();

  /** Checks the API and the metrics against what each body saved. Returns the net saving. */
  async function check({ phone, read }, method, savings) {
    await phone.settle();
    const samples = samplesIn(await read('/metrics'));
    const counted = (kind) => samples[`presenced_diff_${kind}_bytes_total{method="${method}"}`];
    assert.equal(counted('saved'), sum(savings.filter((bytes) => bytes > 0)));
    assert.equal(counted('lost'), sum(savings.map((bytes) => Math.max(0, -bytes))));
    assert.equal((await read('/api/server')).bytesSaved[method.toLowerCase()], sum(savings));
    return sum(savings);
  }

  for (const [name, content, sign] of [
    ['a loss for a small document', SMALL, -1],
    ['a gain for a large one', LARGE, 1],
  ]) {
    it(`are the difference to what a plain watcher gets: ${name}`, async () => {
      const running = await scene();
      const { phone } = running;
      let last = await phone.publish(ANN, plain(content('one')));
      const [partial, whole] = [await phone.subscribe(ANN, PARTIAL), await phone.subscribe(ANN)];
      const next = async () => bytesOf(await whole.notify()) - bytesOf(await partial.notify());
      const savings = [await next()];
      for (const note of ['süß', 'three']) {
        last = await phone.publish(ANN, plain(content(note)), tagOf(last));
        savings.push(await next());
      }
      assert.equal(Math.sign(await check(running, 'NOTIFY', savings)), sign);
      await check(running, 'PUBLISH', []);
    });

    it(`are the difference to what a plain publisher sends: ${name}`, async () => {
      const running = await scene();
      const bodies = [XML_DECLARATION + full(content('one')), diff(setNote('süß'))];
      const first = await running.phone.publish(ANN, bodies[0], {
        'Content-Type': 'application/pidf-diff+xml',
      });
      const second = await running.phone.publish(ANN, bodies[1], tagOf(first));
      await running.phone.publish(ANN, '', tagOf(second));
      const savings = ['one', 'süß'].map(
        (note, n) =>
          Buffer.byteLength(XML_DECLARATION + plain(content(note))) - Buffer.byteLength(bodies[n]),
      );
      assert.equal(Math.sign(await check(running, 'PUBLISH', savings)), sign);
    });
  }

  it('are the difference to what a plain watcher of a list gets', async () => {
    const running = await scene({ listBatchTime: 0 });
    const { phone } = running;
    const say = lists.publisher(phone);
    await say('bob', 'in');
    const list = lists.resourceLists(`<list>${lists.entries('bob', 'cy')}</list>`);
    const watch = (Accept) =>
      phone.subscribe(
        lists.user('rls'),
        { ...lists.IN_REQUEST, Supported: 'eventlist', Accept },
        list,
      );
    const [partial, whole] = [await watch(lists.PARTIAL), await watch(lists.PLAIN)];
    const next = async () => bytesOf(await whole.notify()) - bytesOf(await partial.notify());
    const savings = [await next()];
    await say('bob', 'außer Haus');
    savings.push(await next());
    assert.deepEqual(savings.map(Math.sign), [-1, 1]);
    await check(running, 'NOTIFY', savings);
  });
});
