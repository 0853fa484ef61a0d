import assert from 'node:assert/strict';
import {
  amendFilters,
  FILTER_TYPE,
  FilterSet,
} from '../../../dist/packages/presence/filter-set.js';
import { parseXml } from '../../../dist/xml/parse.js';
import { serialize } from '../../../dist/xml/serialize.js';
import { ANN, formOf, idsIn, PARTIAL, plain, tuple } from '../../support/presence.js';
import { contentOf, rich, rule, SERVICES, useScenes } from '../policy/scene.js';

const RPID = 'urn:ietf:params:xml:ns:pidf:rpid';
const filterSet = (filters, r = RPID) =>
  `<filter-set xmlns="urn:ietf:params:xml:ns:simple-filter"><ns-bindings><ns-binding prefix="p" urn="urn:ietf:params:xml:ns:pidf"/><ns-binding prefix="r" urn="${r}"/></ns-bindings>${filters}</filter-set>`;
const filter = (content, attributes = 'id="1"') => `<filter ${attributes}>${content}</filter>`;
const bodyOf = (xml) => ({ type: FILTER_TYPE, bytes: Buffer.from(xml) });
const filterFor = (resource, body) => new FilterSet(body, resource).for(resource);
const read = (content) => filterFor(ANN, bodyOf(filterSet(filter(content))));
const only = (id) => `<what><include>//p:tuple[@id="${id}"]</include></what>`;

const status = (basic) => `<status><basic>${basic}</basic></status>`;
const IM = `<tuple id="im">${status('open')}<rpid:class>IM</rpid:class><contact priority="0.9">im:a</contact></tuple>`;
const FAX = `<tuple id="fax">${status('closed')}<contact priority="0.2">tel:1</contact><note>slow</note></tuple>`;
const ME = '<dm:person id="me"><rpid:mood><rpid:sad/><x:very/></rpid:mood></dm:person>';
const DEVICE = '<dm:device id="d"><x:on/><dm:deviceID>urn:d</dm:deviceID></dm:device>';
const DOCUMENT = parseXml(rich(IM + FAX + ME + DEVICE));
const applied = (chosen) => serialize(chosen.apply(DOCUMENT));

describe('what a filter delivers', () => {
  const bare = (id, basic, more = '') => `<tuple id="${id}">${status(basic)}${more}</tuple>`;
  for (const [expression, expected] of [
    ['/p:presence/p:tuple/p:status/p:basic', bare('im', 'open') + bare('fax', 'closed')],
    ['/presence/tuple[@id="fax"]', FAX],
    ['\n //p:tuple[r:class="SMS" or r:class=\'IM\']\n /p:status/p:basic ', bare('im', 'open')],
    ['//*[p:status/p:basic="open"]', IM],
    ['/*/*[*/p:basic="closed" and p:note="slow"]', FAX],
    ['//p:tuple[@id="im" and p:note="slow" or @id="none"]', ''],
    ['//p:tuple[p:contact/@priority > 0.5]', IM],
    ['//p:tuple[p:contact/@priority &lt; "0.5"]', FAX],
    ['//p:tuple[p:contact/@priority = 0.20]', FAX],
    ['//p:note[.="slow"]', bare('fax', 'closed', '<note>slow</note>')],
    ['//p:basic[..="open"]', bare('im', 'open')],
    ['//p:tuple[@id="im"]/p:contact/@priority', bare('im', 'open', '<contact priority="0.9"/>')],
    ['//r:mood', ME],
    ['//mood', ''],
    ['/*/*[@id="d"]/@id', DEVICE.replace('<x:on/>', '')],
  ]) {
    it(`includes ${expression.trim().replace('\n', '')}, with what PIDF requires`, () => {
      assert.equal(
        contentOf(applied(read(`<what><include>${expression}</include></what>`))),
        expected,
      );
    });
  }

  it('includes a namespace without the elements of others, and declares only what is left', () => {
    const xml = applied(
      read(`<what><include type="namespace">${RPID}</include><exclude>//p:tuple</exclude></what>`),
    );
    assert.equal(contentOf(xml), ME.replace('<x:very/>', ''));
    assert.doesNotMatch(xml, /urn:example:x/);
  });

  it('excludes elements, attributes and namespaces, but nothing mandatory', () => {
    const excludes = ['//p:note', '//@priority', '//@id', '//p:status', '/p:presence', '//@entity']
      .map((each) => `<exclude>${each}</exclude>`)
      .join('');
    const xml = applied(
      read(`<what>${excludes}<exclude type="namespace">urn:example:x</exclude></what>`),
    );
    assert.equal(
      contentOf(xml),
      (IM + FAX + ME + DEVICE).replace(/<note>slow<\/note>| priority="[^"]*"|<x:\w+\/>/g, ''),
    );
    assert.match(xml, /entity=/);
  });
});

describe('when a filter fires', () => {
  const fires = (triggers, before, after) =>
    read(triggers).fires(parseXml(rich(before)), parseXml(rich(after)));
  const trigger = (criteria) => `<trigger>${criteria}</trigger>`;
  const changed = (attributes, path = '//p:basic') => `<changed ${attributes}>${path}</changed>`;
  const [OPEN, CLOSED] = [tuple('a'), tuple('a', 'closed')];

  it('compares each instance with itself, wherever it has moved', () => {
    const other = tuple('b', 'closed');
    assert.ok(fires(trigger(changed('')), OPEN, CLOSED));
    assert.ok(!fires(trigger(changed('')), OPEN + other, other + tuple('a', 'open', 'new note')));
  });

  it('goes by from and to, also where one tuple takes the place of another', () => {
    const online = trigger(changed('from="closed" to="open"'));
    assert.ok(fires(online, CLOSED, OPEN));
    assert.ok(!fires(online, OPEN, CLOSED));
    assert.ok(!fires(online, tuple('a', 'unknown'), OPEN));
    assert.ok(fires(online, tuple('offline', 'closed'), OPEN));
    assert.ok(!fires(online, CLOSED, CLOSED + tuple('b')));
  });

  it('goes by an amount, up or down', () => {
    const at = (level) => `<x:battery level="${level}"/>`;
    const byTwo = trigger(changed('by="2"', '//@level'));
    assert.deepEqual(
      [4, 5, 7, 8, 'low'].map((level) => fires(byTwo, at(6), at(level))),
      [true, false, false, true, false],
    );
  });

  it('sees what is added and removed, all criteria of any one trigger', () => {
    const [added, removed] = ['<added>//p:tuple</added>', '<removed>//p:tuple</removed>'];
    const results = (triggers) =>
      [OPEN + tuple('b'), '', tuple('b'), CLOSED].map((after) => fires(triggers, OPEN, after));
    assert.deepEqual(results(trigger(added)), [true, false, true, false]);
    assert.deepEqual(results(trigger(removed)), [false, true, true, false]);
    assert.deepEqual(results(trigger(added + removed)), [false, false, true, false]);
    assert.deepEqual(results(trigger(added) + trigger(removed)), [true, true, true, false]);
  });
});

describe('a set of filters', () => {
  const idsUnder = (body) => {
    const chosen = filterFor(ANN, body);
    return chosen && idsIn({ body: applied(chosen) }).join();
  };

  it('applies the filter for the resource, else that for its domain, and ignores others', () => {
    const domain = filter(only('fax'), 'id="d" domain="Example.com"');
    const others =
      filter(only('im'), 'id="o" uri="sip:bob@example.com"') +
      filter(only('im'), 'id="x" domain="example.org"');
    assert.equal(idsUnder(bodyOf(filterSet(others))), undefined);
    assert.equal(idsUnder(bodyOf(filterSet(others + domain))), 'fax');
    assert.equal(
      idsUnder(bodyOf(filterSet(domain + filter(only('im'), 'id="a" uri="pres:ann@example.com"')))),
      'im',
    );
  });

  it('gives the members of a list its filter, unless they have their own', () => {
    const LIST = 'sip:friends@example.com';
    for (const attributes of ['id="l"', `id="l" uri="${LIST}"`]) {
      const both = filter(only('fax'), attributes) + filter(only('im'), `id="a" uri="${ANN}"`);
      const filters = new FilterSet(bodyOf(filterSet(both)), LIST);
      const members = [ANN, 'sip:bob@example.com'].map((each) =>
        contentOf(applied(filters.for(each))),
      );
      assert.deepEqual(members, [IM, FAX]);
    }
  });

  it('is amended by id, and each filter keeps the bindings that it came with', () => {
    let body = bodyOf(filterSet(filter('<what><include>//r:mood</include></what>')));
    const amend = (filters) =>
      idsUnder((body = amendFilters(body, bodyOf(filterSet(filters, 'urn:other')))));
    assert.equal(amend(filter(only('fax'), 'id="2" domain="example.com"')), 'me');
    assert.equal(amend(filter('', 'id="1" enabled="false"')), 'fax');
    assert.equal(amend(filter('')), 'me');
    assert.equal(amend(filter(only('im'))), 'im');
    assert.equal(
      amend(filter('', 'id="1" remove="true"') + filter('', 'id="2" remove="1"')),
      undefined,
    );
    amend(filter(only('im')));
    assert.throws(() => amend(filter(only('fax'), 'id="3"')), { status: 488 });
  });
});

describe('a subscription with a filter', () => {
  const scene = useScenes();
  const TYPE = { 'Content-Type': FILTER_TYPE };
  const including = (expression) =>
    filterSet(filter(`<what><include>${expression}</include></what>`));

  it('gets 488 and the reason for what is not valid or not supported', async () => {
    const { watch } = await scene();
    for (const body of [
      ...[
        '',
        'p:tuple',
        '//q:tuple',
        '//p:tuple[1]',
        '//p:tuple/text()',
        '//p:tuple/..',
        '//a|//b',
        '//@id/a',
      ].map(including),
      ...[
        '//a[b[c="d"]="e"]',
        '//a[//b="c"]',
        '//a[b!="c"]',
        '//a[b="c]',
        '//a[b>"c"]',
        '/a'.repeat(51),
      ].map(including),
      filterSet(filter(`<what>${'<include>//a</include>'.repeat(33)}</what>`)),
      filterSet(filter('<what><include type="regex">a</include></what>')),
      filterSet(filter('<trigger><changed by="much">//a</changed></trigger>')),
      filterSet(filter('<when/>')),
      filterSet(filter('')),
      filterSet(filter(only('a'), '')),
      filterSet(filter(only('a'), `id="1" uri="${ANN}" domain="example.com"`)),
      filterSet(filter(only('a')) + filter(only('b'), `id="2" uri="${ANN}"`)),
      filterSet(filter(only('a')) + ' '.repeat(16_384)),
      '<filter-set/>',
      '<filter-set',
    ]) {
      const { response } = await watch('bob', TYPE, body);
      assert.equal(response.status, 488, body);
      assert.match(response.header('Warning'), /^399 presenced ".+"$/);
    }
    assert.equal(
      (await watch('bob', { 'Content-Type': 'text/plain' }, 'all')).response.status,
      415,
    );
  });

  it('gets diffs of its own content, nothing for the rest, and the same after a restart', async () => {
    const { device, watch, assertQuiet, running } = await scene();
    const desk = device();
    await desk.say(plain(tuple('a') + tuple('b') + tuple('c')));
    const bob = await watch(
      'bob',
      { ...TYPE, ...PARTIAL },
      including('//p:tuple[@id="a" or @id="b"]'),
    );
    assert.deepEqual(idsIn(bob.first), ['a', 'b']);
    await desk.say(plain(tuple('a') + tuple('b')));
    await assertQuiet(bob);
    await desk.say(plain(tuple('a', 'closed') + tuple('b') + tuple('d')));
    assert.equal(formOf(await bob.notify()), 'pidf-diff 2');
    await assertQuiet(bob);
    await running.restart();
    assert.deepEqual(idsIn(await bob.notify()), ['a', 'b']);
  });

  it('is notified only when a trigger fires, and then of all that has changed', async () => {
    const { device, watch, assertQuiet } = await scene();
    const desk = device();
    await desk.say(plain(tuple('a')));
    const bob = await watch(
      'bob',
      TYPE,
      filterSet(filter('<trigger><changed>//p:basic</changed></trigger>')),
    );
    await desk.say(plain(tuple('a', 'open', 'later')));
    await assertQuiet(bob);
    await desk.say(plain(tuple('a', 'closed', 'later')));
    assert.equal(contentOf((await bob.notify()).body), tuple('a', 'closed', 'later'));
  });

  it('is notified of a decimal that changes by just the amount', async () => {
    const { device, watch, assertQuiet } = await scene();
    const desk = device();
    const rank = (priority) => desk.say(rich(IM.replace('0.9', priority)));
    await rank('0.3');
    const trigger = '<trigger><changed by="0.2">//p:contact/@priority</changed></trigger>';
    const bob = await watch('bob', TYPE, filterSet(filter(trigger)));
    await rank('0.101');
    await assertQuiet(bob);
    await rank('0.1');
    assert.match((await bob.notify()).body, /priority="0.1"/);
  });

  it('may use the prefix xml without binding it', async () => {
    const { device, watch } = await scene();
    const german = '<note xml:lang="de">weg</note>';
    await device().say(plain(`<note xml:lang="en">away</note>${german}`));
    const bob = await watch('bob', TYPE, including('//p:note[@xml:lang="de"]'));
    assert.equal(bob.response.status, 200);
    assert.equal(contentOf(bob.first.body), german);
  });

  it('is notified of a trigger that lies outside its content', async () => {
    const { device, watch } = await scene();
    const desk = device();
    await desk.say(plain(tuple('a')));
    const body = filterSet(filter(`${only('a')}<trigger><added>//p:tuple</added></trigger>`));
    const bob = await watch('bob', { ...TYPE, ...PARTIAL }, body);
    await desk.say(plain(tuple('a') + tuple('b')));
    const notify = await bob.notify();
    assert.deepEqual([formOf(notify), idsIn(notify)], ['pidf-full 2', ['a']]);
  });

  it('cannot probe what the rules hide, by a predicate or by a trigger', async () => {
    const { device, watch, setRules, assertQuiet } = await scene();
    await setRules(rule('', 'allow', SERVICES));
    const desk = device();
    await desk.say(plain(tuple('a')));
    assert.deepEqual(
      idsIn((await watch('bob', TYPE, including('//p:tuple[p:note="here"]'))).first),
      [],
    );
    const bob = await watch(
      'bob',
      TYPE,
      filterSet(filter('<trigger><changed>//p:note</changed></trigger>')),
    );
    await desk.say(plain(tuple('a', 'closed', 'gone')));
    await assertQuiet(bob);
  });

  it('keeps its filter through a bare or a refused refresh, and switches it off and on', async () => {
    const { device, watch, running, assertQuiet } = await scene();
    await device().say(plain());
    const bob = await watch('bob', TYPE, filterSet(filter(only('desk'))));
    async function refresh(body) {
      assert.equal((await bob.refresh({}, body)).status, 200);
      return idsIn(await bob.notify()).join();
    }
    assert.equal((await bob.refresh({}, including('nonsense'))).status, 488);
    assert.equal(await refresh(), 'desk');
    assert.equal(await refresh(filterSet(filter('', 'id="1" enabled="false"'))), 'desk,mobile');
    await assertQuiet(bob);
    await running.restart();
    assert.equal(idsIn(await bob.notify()).join(), 'desk,mobile');
    assert.equal(await refresh(filterSet(filter('', 'id="1" enabled="true"'))), 'desk');
    assert.equal(await refresh(filterSet(filter('', 'id="1" remove="true"'))), 'desk,mobile');
  });
});
