import assert from 'node:assert/strict';
import { Sqlite as Database } from '../../../dist/store/sqlite/binding.js';
import { PresenceCopy } from '../../../dist/pidf/copy.js';
import { ANN, formOf, idsIn, PARTIAL, plain, tuple } from '../../support/presence.js';
import { done } from '../../xcap/support.js';
import { entries, watchEntries } from '../lists/subscriber.js';
import {
  contentOf,
  during,
  one,
  PERSONS,
  provide,
  rich,
  rule,
  RULES,
  ruleset,
  SERVICES,
  stateOf,
  user,
  useScenes,
} from '../policy/scene.js';

const person = (content) => `<dm:person id="me">${content}</dm:person>`;
const DAY = 86_400_000;

describe('presence under rules', () => {
  const scene = useScenes();

  it('blocks, holds, blocks politely or allows, and always lets the owner in', async () => {
    const { setRules, device, watch, assertQuiet } = await scene();
    const nobody = (await watch('eve')).first;
    await setRules(
      rule(one('bob'), 'allow'),
      rule(one('cat'), 'confirm'),
      rule(one('dan'), 'polite-block'),
      rule(one('ann'), 'block'),
    );
    const desk = device();
    await desk.say(plain());
    const [ann, bob, cat, dan, eve] = await Promise.all(
      ['ann', 'bob', 'cat', 'dan', 'eve'].map((name) => watch(name)),
    );
    assert.equal(eve.response.status, 403);
    assert.deepEqual(
      [stateOf(cat.first), cat.first.body, cat.first.header('SIP-ETag')],
      ['pending', '', undefined],
    );
    const looks = (notify) => [stateOf(notify), notify.body, notify.header('SIP-ETag')];
    assert.deepEqual(looks(dan.first), looks(nobody));
    for (const { first } of [ann, bob]) assert.deepEqual(idsIn(first), ['desk', 'mobile']);

    await desk.say(plain(tuple('desk', 'closed')));
    assert.match((await bob.notify()).body, /closed/);
    await assertQuiet(cat, dan);
  });

  for (const [defaultPolicy, expected] of Object.entries({
    allow: [200, 'active', ['desk', 'mobile']],
    'polite-block': [200, 'active', ['offline']],
    confirm: [200, 'pending', []],
    block: [403, undefined, undefined],
  })) {
    it(`goes by the default policy ${defaultPolicy} without a document`, async () => {
      const { device, watch } = await scene({ defaultPolicy });
      await device().say(plain());
      const { response, first } = await watch('bob');
      assert.deepEqual([response.status, first && stateOf(first), first && idsIn(first)], expected);
      assert.deepEqual(idsIn((await watch('ann')).first), ['desk', 'mobile']);
    });
  }

  it('applies each change of rules to a live subscription, with versions that go on', async () => {
    const { setRules, device, watch, xcap } = await scene({ defaultPolicy: 'confirm' });
    await device().say(plain());
    const bob = await watch('bob', PARTIAL);
    const copy = new PresenceCopy();
    async function after(change) {
      await change;
      const notify = await bob.notify();
      if (!notify.body) return stateOf(notify);
      return contentOf(copy.receive(notify.header('Content-Type'), notify.body).xml);
    }
    assert.match(await after(setRules(rule('', 'allow'))), /<note>here/);
    assert.doesNotMatch(await after(setRules(rule('', 'allow', SERVICES))), /note|^$/);
    assert.equal(await after(done(xcap.delete(RULES))), 'pending');
    assert.match(await after(setRules(rule('', 'polite-block'))), /^<tuple id="offline">/);
    assert.equal(await after(setRules(rule(one('cat'), 'allow'))), 'terminated;reason=rejected');
    assert.equal((await bob.refresh()).status, 481);
  });

  it('sends no NOTIFY for a change that the watcher may not see, and diffs for the rest', async () => {
    const { setRules, device, watch, assertQuiet } = await scene();
    await setRules(
      rule(one('bob'), 'allow', SERVICES + PERSONS + provide('activities')),
      rule(one('cat'), 'allow'),
    );
    const phone = device();
    const say = (activity, more) =>
      phone.say(
        rich(
          tuple('a') +
            tuple('b') +
            person(`<rpid:activities><rpid:${activity}/></rpid:activities>${more}`),
        ),
      );
    await say('busy', '');
    const [bob, cat] = [await watch('bob', PARTIAL), await watch('cat', PARTIAL)];
    await say('busy', '\n <!-- sad --> <rpid:mood><rpid:sad/></rpid:mood> <x:y/>');
    assert.match((await cat.notify()).body, /sad/);
    await assertQuiet(bob);
    await say('away', '<rpid:mood><rpid:angry/></rpid:mood>');
    const notify = await bob.notify();
    assert.equal(formOf(notify), 'pidf-diff 2');
    assert.match(notify.body, /away/);
    assert.doesNotMatch(notify.body, /mood|angry/);
  });

  it('follows the sphere in the very PUBLISH that changes it', async () => {
    const { setRules, device, watch, assertQuiet } = await scene();
    await setRules(rule('', 'polite-block'), rule('<cp:sphere value="work"/>', 'allow'));
    const bob = await watch('bob');
    const phone = device();
    const say = (sphere, note) =>
      phone.say(
        rich(tuple('a', 'open', note) + person(`<rpid:sphere><rpid:${sphere}/></rpid:sphere>`)),
      );
    await say('work', 'at my desk');
    assert.match((await bob.notify()).body, /at my desk/);
    await say('home', 'in the bath');
    assert.equal((await bob.notify()).body, bob.first.body);
    await say('home', 'asleep');
    await assertQuiet(bob);
  });

  it('acts when a validity begins and ends, however far off', async () => {
    const { setRules, watch, clock, assertQuiet } = await scene();
    const now = clock.now();
    await setRules(
      rule('', 'confirm'),
      rule(during(now + 1000, now + 3000), 'allow'),
      rule(during(now + 400 * DAY, now + 401 * DAY), 'allow'),
    );
    const bob = await watch('bob');
    await clock.tick(999);
    await assertQuiet(bob);
    await clock.tick(1);
    assert.equal(stateOf(await bob.notify()), 'active');
    await clock.tick(2000);
    assert.equal(stateOf(await bob.notify()), 'pending');
  });

  it('combines all documents, under both application usages', async () => {
    const { setRules, xcap, device, watch } = await scene();
    await setRules(rule(one('bob'), 'allow', ''));
    await done(xcap.put(`pres-rules/users/${ANN}/more`, ruleset(rule('', undefined, SERVICES))));
    const oma = `org.openmobilealliance.pres-rules/users/${ANN}/pres-rules`;
    await done(xcap.put(oma, ruleset(rule('', undefined, provide('note')))));
    await device().say(plain(tuple('desk')));
    assert.equal(contentOf((await watch('bob')).first.body), tuple('desk'));
  });

  it('applies the rules of each member of a list', async () => {
    const { setRules, device, peer } = await scene({ listBatchTime: 0 });
    await setRules(rule('', 'confirm'));
    await device().say(plain());
    const list = await watchEntries(peer, entries('ann', 'cat'), {
      From: `<${user('bob')}>;tag=l`,
    });
    assert.deepEqual((await list.next()).changes, { ann: 'pending', cat: 'closed' });
    await setRules(rule('', 'allow'));
    assert.deepEqual((await list.next()).changes, { ann: 'open' });
  });

  it('keeps to the rules after a restart, and to a validity that ended meanwhile', async () => {
    const { setRules, device, watch, running, clock } = await scene();
    await setRules(
      rule(one('bob'), 'allow', SERVICES),
      rule(one('cat'), 'confirm'),
      rule(one('dan') + during(0, clock.now() + 1000), 'allow'),
    );
    await device().say(plain());
    const [bob, cat, dan] = [await watch('bob'), await watch('cat'), await watch('dan')];
    await running.restart(() => clock.tick(1000));
    assert.equal((await bob.notify()).body, bob.first.body);
    assert.equal(stateOf(await cat.notify()), 'pending');
    assert.equal(stateOf(await dan.notify()), 'terminated;reason=rejected');
  });

  for (const damaged of ['<ruleset', '<other/>']) {
    it(`fails closed if the stored rules are ${damaged}`, async () => {
      const { setRules, watch, running, db } = await scene();
      await setRules(rule('', 'allow'));
      await running.restart(() => {
        const file = new Database(db);
        file.prepare('UPDATE documents SET document = ?').run(damaged);
        file.close();
      });
      assert.equal((await watch('bob')).response.status, 403);
      assert.equal((await watch('ann')).response.status, 200);
    });
  }

  it('serves every permission set when no tree fits the cache', async () => {
    const { setRules, device, watch } = await scene({ cacheSize: 1 });
    await setRules(rule(one('bob'), 'allow', SERVICES), rule(one('cat'), 'allow'));
    const desk = device();
    await desk.say(plain());
    const [bob, cat] = [await watch('bob', PARTIAL), await watch('cat', PARTIAL)];
    assert.deepEqual(
      [bob, cat].map(({ first }) => first.body.includes('<note>')),
      [false, true],
    );
    await desk.say(plain(tuple('desk', 'closed') + tuple('mobile')));
    for (const each of [bob, cat]) assert.equal(formOf(await each.notify()), 'pidf-diff 2');
  });
});

describe('permanent state', () => {
  const scene = useScenes();
  const PERMANENT = `pidf-manipulation/users/${ANN}/index`;

  it('joins the composite as it is edited, and yields to what a device says', async () => {
    const { xcap, device, watch, running, assertQuiet } = await scene();
    const bob = await watch('bob');
    await done(xcap.put(PERMANENT, plain(tuple('mail', 'open', 'on holiday'))));
    assert.equal(contentOf((await bob.notify()).body), tuple('mail', 'open', 'on holiday'));
    const phone = device();
    await phone.say(plain(tuple('desk') + tuple('mail', 'open', 'back')));
    assert.equal(
      contentOf((await bob.notify()).body),
      tuple('desk') + tuple('mail', 'open', 'back'),
    );
    await phone.remove();
    assert.match((await bob.notify()).body, /on holiday/);
    await assertQuiet(bob);
    await running.restart();
    assert.match((await bob.notify()).body, /on holiday/);
    await done(xcap.delete(PERMANENT));
    assert.equal((await bob.notify()).body, bob.first.body);
  });

  it('is filtered by the rules, and counts for the sphere', async () => {
    const { xcap, setRules, watch } = await scene();
    await setRules(rule('<cp:sphere value="home"/>', 'allow', SERVICES));
    await done(
      xcap.put(PERMANENT, rich(tuple('mail') + person('<rpid:sphere><rpid:home/></rpid:sphere>'))),
    );
    assert.equal(
      contentOf((await watch('bob')).first.body),
      tuple('mail').replace('<note>here</note>', ''),
    );
  });
});
