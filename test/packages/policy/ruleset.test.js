import assert from 'node:assert/strict';
import { Domains } from '../../../dist/auth/domains.js';
import { readRules, Ruleset } from '../../../dist/packages/policy/ruleset.js';
import { parseXml } from '../../../dist/xml/parse.js';
import { rootOf } from '../../../dist/xml/tree.js';
import { during, one, provide, rule, ruleset, user } from './scene.js';

const read = (...rules) =>
  new Ruleset(readRules(rootOf(parseXml(ruleset(...rules))), new Domains()));
const BOB = user('bob');
const matches = (conditions, { watcher = BOB, now = 0, sphere } = {}) =>
  read(rule(conditions, 'allow')).at(now, sphere).decide(watcher).handling === 'allow';
const identity = (content) => `<cp:identity>${content}</cp:identity>`;

describe('the conditions of a rule', () => {
  const except = (attributes) => `<cp:many><cp:except ${attributes}/></cp:many>`;
  for (const { content, watcher, holds } of [
    { content: `<cp:one id="${BOB}"/>`, holds: true },
    { content: '<cp:one id="sips:b%6Fb@EXAMPLE.com:5061;transport=tcp"/>', holds: true },
    { content: '<cp:one id="sip:Bob@example.com"/>', holds: false },
    { content: '<cp:one id="mailto:bob@example.com"/>', holds: false },
    { content: '<cp:one id="tel:+1-555-0100"/>', watcher: 'tel:+15550100', holds: true },
    { content: '<cp:one id="tel:+15550100"/>', watcher: 'sip:+15550100@example.com', holds: false },
    { content: `<cp:one id="sip:a@b"/><cp:one id="${BOB}"/>`, holds: true },
    { content: '<cp:many/>', holds: true },
    { content: '<cp:many/>', watcher: 'sip:anonymous@anonymous.invalid', holds: false },
    { content: '<cp:many domain="Example.COM"/>', holds: true },
    { content: '<cp:many domain="ex%61mple.com"/>', holds: true },
    { content: '<cp:many domain="com"/>', holds: false },
    { content: '<cp:many domain=""/>', holds: false },
    { content: '<cp:many domain="example.com"/>', watcher: 'tel:+15550100', holds: false },
    {
      content: '<cp:many domain="bücher.example"/>',
      watcher: 'sip:a@xn--bcher-kva.example',
      holds: true,
    },
    { content: except(`id="${BOB}"`), holds: false },
    { content: except(`id="${user('eve')}"`), holds: true },
    { content: except(`id="${user('eve')}"`), watcher: 'tel:+15550100', holds: true },
    { content: except('domain="example.com"'), holds: false },
    { content: except('domain="example.org"'), holds: true },
    { content: except('id="mailto:bob@example.com"'), holds: true },
    { content: except('id="bob@example.com"'), holds: false },
    { content: `${except(`id="${BOB}"`)}<cp:one id="${BOB}"/>`, holds: true },
    { content: '<x:group xmlns:x="urn:x"/>', holds: false },
    { content: '', holds: false },
  ]) {
    it(`${holds ? 'cover' : 'leave out'} ${watcher ?? BOB} with "${content}"`, () => {
      assert.equal(matches(identity(content), { watcher }), holds);
    });
  }

  it('hold for anybody if there are none, and for nobody if one is unknown', () => {
    assert.ok(matches('', { watcher: 'sip:anonymous@anonymous.invalid' }));
    assert.ok(!matches(`${one('bob')}<x:weather xmlns:x="urn:x"/>`));
    const misspelt = rule(one('eve'), 'allow').replaceAll('cp:conditions', 'conditions');
    assert.equal(read(misspelt).at(0).decide(BOB).handling, 'block');
  });

  it('match any token of a sphere in any case, and never an undefined sphere', () => {
    const results = ['home', 'work', 'gym', undefined].map((sphere) =>
      matches('<cp:sphere value="Home  work"/>', { sphere }),
    );
    assert.deepEqual(results, [true, true, false, false]);
  });

  it('hold from the start of a period until just before its end', () => {
    const periods = during(10, 20).replace('</cp:validity>', '') + during(30, 40).slice(13);
    const times = [9, 10, 19, 20, 30, 40];
    assert.deepEqual(
      times.filter((now) => matches(periods, { now })),
      [10, 19, 30],
    );
    const rules = read(rule(periods, 'allow'));
    assert.deepEqual(
      times.map((now) => rules.nextBoundary(now)),
      [10, 20, 20, 30, 40, undefined],
    );
  });

  it('read time zones, take UTC without one, and fail on what is no time', () => {
    const from = (time) => during(0, 9e6).replace('1970-01-01T00:00:00.000Z', time);
    const begins = (time) => read(rule(from(time), 'allow')).nextBoundary(0);
    assert.equal(begins('1970-01-01T03:00:00+02:00'), 3_600_000);
    assert.equal(begins('1970-01-01T01:00:00'), 3_600_000);
    assert.ok(!matches(from('yesterday'), { now: 5 }));
  });

  it('must all hold', () => {
    const all = `${one('bob')}<cp:sphere value="work"/>${during(0, 10)}`;
    assert.ok(matches(all, { sphere: 'work' }));
    assert.ok(!matches(all, { sphere: 'home' }));
    assert.ok(!matches(all, { sphere: 'work', now: 10 }));
    assert.ok(!matches(all, { sphere: 'work', watcher: user('eve') }));
  });
});

describe('rules that are combined', () => {
  it('give the greatest action, and block if none has one', () => {
    const handling = (...given) =>
      read(...given.map((each) => rule('', each)))
        .at(0)
        .decide(BOB).handling;
    assert.equal(handling(), 'block');
    assert.equal(handling(undefined, 'perhaps'), 'block');
    assert.equal(handling('block', 'confirm'), 'confirm');
    assert.equal(handling('polite-block', 'confirm'), 'polite-block');
    assert.equal(handling('polite-block', 'allow', 'block'), 'allow');
  });

  it('give the union of the transformations, under one key for equal permissions', () => {
    const authority = read(
      rule(one('bob'), 'allow', `${provide('mood')}<provide-note>false</provide-note>`),
      rule(one('bob'), undefined, provide('note')),
      rule(one('cat'), 'allow', provide('note', 'mood')),
      rule(one('dan'), 'allow', provide('note')),
    ).at(0);
    const [bob, cat, dan] = ['bob', 'cat', 'dan'].map((name) => authority.decide(user(name)));
    assert.deepEqual(bob.grants, new Set(['mood', 'note']));
    assert.equal(bob.key, cat.key);
    assert.notEqual(bob.key, dan.key);
  });

  it('stay the same authority while the same rules are in force', () => {
    const rules = read(rule('<cp:sphere value="work"/>', 'allow'), rule('', 'confirm'));
    assert.equal(rules.at(0, 'home'), rules.at(1, 'gym'));
    assert.notEqual(rules.at(1, 'gym'), rules.at(1, 'work'));
  });
});
