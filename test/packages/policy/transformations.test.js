import assert from 'node:assert/strict';
import fc from 'fast-check';
import { Domains } from '../../../dist/auth/domains.js';
import { readRules, Ruleset } from '../../../dist/packages/policy/ruleset.js';
import { Views } from '../../../dist/packages/presence/revision.js';
import { sphereOf } from '../../../dist/pidf/privacy.js';
import { parseXml } from '../../../dist/xml/parse.js';
import { rootOf } from '../../../dist/xml/tree.js';
import { ANN, idsIn } from '../../support/presence.js';
import { COMPONENTS, contentOf, PERSONS, provide, rich, rule, ruleset, SERVICES } from './scene.js';

const rootIn = (xml) => rootOf(parseXml(xml));

/** What a watcher with these transformations sees of some publications, newest first. */
function viewOf(transformations, ...documents) {
  const rules = readRules(rootIn(ruleset(rule('', 'allow', transformations))), new Domains());
  const authority = new Ruleset(rules).at(0);
  const published = documents
    .map((content, at) => content && { id: `p${at}`, document: rich(content) })
    .filter(Boolean);
  return new Views({ key: 1, address: ANN, documents: published }).under(
    authority.decide('sip:bob@example.com'),
  );
}
const seen = (...parts) => contentOf(viewOf(...parts).text);
const OFFLINE = seen('');

const rpid = (name) => ({
  permission: provide(name),
  write: (value) => `<rpid:${name}>${value}</rpid:${name}>`,
});
const ATTRIBUTES = [
  ...['activities', 'mood', 'place-is', 'place-type', 'privacy'].map(rpid),
  ...['relationship', 'sphere', 'status-icon', 'time-offset'].map(rpid),
  { permission: provide('note'), write: (value) => `<dm:note>${value}</dm:note>` },
  {
    permission: '<provide-user-input>full</provide-user-input>',
    write: (value) => `<rpid:user-input last-input="${value}">idle</rpid:user-input>`,
  },
  {
    permission:
      '<provide-unknown-attribute ns="urn:example:x" name="y">1</provide-unknown-attribute>',
    write: (value) => `<x:y>${value}</x:y>`,
  },
];

describe('transformations', () => {
  const OCCURRENCES =
    '<tuple id="t1"><rpid:class>work</rpid:class><contact>sip:ann@Example.com</contact></tuple>' +
    '<tuple id="t2"><contact>mailto:ann@example.com</contact></tuple>' +
    '<dm:person id="p1"><rpid:class>work</rpid:class></dm:person><dm:person id="p2"/>' +
    '<dm:device id="d1"><rpid:class>work</rpid:class></dm:device>' +
    '<dm:device id="d2"><dm:deviceID>urn:uuid:AB</dm:deviceID></dm:device>';
  for (const [component, member, ids] of [
    ['services', '<all-services/>', 't1 t2'],
    ['services', '<class>work</class>', 't1'],
    ['services', '<class>Work</class>', 'offline'],
    ['services', '<occurrence-id>t2</occurrence-id><occurrence-id>p1</occurrence-id>', 't2'],
    ['services', '<service-uri>sip:%61nn@example.COM</service-uri>', 't1'],
    ['services', '<service-uri>sip:Ann@example.com</service-uri>', 'offline'],
    ['services', '<service-uri-scheme>mailto</service-uri-scheme>', 't2'],
    ['persons', '<all-persons/>', 'p1 p2'],
    ['persons', '<class>work</class>', 'p1'],
    ['persons', '<occurrence-id>p2</occurrence-id>', 'p2'],
    ['persons', '<all-services/>', 'offline'],
    ['devices', '<all-devices/>', 'd1 d2'],
    ['devices', '<class>work</class>', 'd1'],
    ['devices', '<deviceID>urn:uuid:ab</deviceID>', 'd2'],
    ['devices', '<occurrence-id>d1</occurrence-id>', 'd1'],
  ]) {
    it(`provide ${ids} for ${component} ${member}`, () => {
      const body = seen(`<provide-${component}>${member}</provide-${component}>`, OCCURRENCES);
      assert.equal(idsIn({ body }).join(' '), ids);
    });
  }

  it('provide each attribute by its own permission alone, or by provide-all-attributes', () => {
    const attributes = [...ATTRIBUTES, rpid('class')];
    const person = (some) =>
      `<dm:person id="p">${some.map(({ write }) => write('v')).join('')}</dm:person>`;
    for (const each of attributes) {
      assert.equal(seen(PERSONS + each.permission, person(attributes)), person([each]));
    }
    assert.equal(
      seen(`${PERSONS}<provide-all-attributes/>`, person(attributes)),
      person(attributes),
    );
  });

  it('always provide status, contact, service class, timestamps and the id of a device', () => {
    const document = (more) =>
      `<tuple id="t"><status><basic>open</basic></status>${more}<rpid:service-class><rpid:postal/></rpid:service-class><contact priority="1">im:a@b</contact><timestamp>1</timestamp></tuple>` +
      '<dm:person id="p"><dm:timestamp>2</dm:timestamp></dm:person>' +
      '<dm:device id="d"><dm:deviceID>urn:a</dm:deviceID><dm:timestamp>3</dm:timestamp></dm:device>';
    const linked = document('<dm:deviceID>urn:a</dm:deviceID>');
    assert.equal(seen(COMPONENTS, linked), document(''));
    assert.equal(seen(COMPONENTS + provide('deviceID'), linked), linked);
  });

  it('provide user-input in degrees, of which the greatest counts', () => {
    const input = (attributes) =>
      `<dm:person id="p"><rpid:user-input${attributes}>idle</rpid:user-input></dm:person>`;
    const at = (...levels) =>
      seen(
        PERSONS +
          levels.map((level) => `<provide-user-input>${level}</provide-user-input>`).join(''),
        input(' idle-threshold="60" last-input="noon"'),
      );
    assert.equal(at('false'), '<dm:person id="p"/>');
    assert.equal(at('bare', 'false'), input(''));
    assert.equal(at('thresholds', 'bare'), input(' idle-threshold="60"'));
    assert.equal(at('bare', 'full'), input(' idle-threshold="60" last-input="noon"'));
  });

  it('do not provide a known attribute as an unknown one, nor one that hides in status', () => {
    const unknown =
      '<provide-unknown-attribute ns="urn:ietf:params:xml:ns:pidf:rpid" name="mood">true</provide-unknown-attribute>';
    const tuple =
      '<tuple id="t" x:a="b"><status><rpid:mood/><x:where/></status><rpid:mood/></tuple>';
    assert.equal(seen(SERVICES + unknown, tuple), '<tuple id="t"><status/></tuple>');
  });

  it('leave the note within an attribute to that attribute', () => {
    const person =
      '<dm:person id="p"><rpid:mood><rpid:note>fine</rpid:note></rpid:mood></dm:person>';
    assert.equal(seen(PERSONS + provide('mood'), person), person);
  });

  it('provide a note under the root only with the persons, or beside something provided', () => {
    const document = '<tuple id="t"/><note>away</note>';
    assert.equal(seen(SERVICES, document), '<tuple id="t"/>');
    assert.equal(seen(SERVICES + provide('note'), document), document);
    assert.equal(seen(PERSONS + provide('note'), document), '<note>away</note>');
    assert.equal(seen(provide('note'), document), OFFLINE);
  });

  it('let nothing that is filtered change a body, a selector or an entity tag', () => {
    const noise = fc.constantFrom(
      '',
      ' ',
      '\n\t',
      '<!--SECRET-->',
      '<?SECRET?>',
      '<s:SECRET xmlns:s="urn:SECRET"/>',
    );
    const occurrence = fc.record({
      name: fc.constantFrom('tuple', 'dm:person', 'dm:device'),
      id: fc.constantFrom('a', 'b', 'c'),
      isShown: fc.boolean(),
      basic: fc.constantFrom('open', 'closed'),
      attributes: fc.array(fc.tuple(fc.constantFrom(...ATTRIBUTES), fc.nat(2), noise), {
        maxLength: 5,
      }),
      noise,
    });
    const publications = fc.array(fc.array(occurrence, { maxLength: 4 }), { maxLength: 3 });
    const shown = ['services', 'persons', 'devices']
      .map((each) => `<provide-${each}><class>shown</class></provide-${each}>`)
      .join('');

    /** With all that is filtered, or as if that had never been published. */
    function write({ name, id, isShown, basic, attributes, noise: around }, granted, hasSecrets) {
      const secret = (text) => (hasSecrets ? text : '');
      const status =
        name === 'tuple' ? `<status>${secret(around)}<basic>${basic}</basic></status>` : '';
      const content = attributes.map(([{ write: attribute }, value, after], at) =>
        isShown && granted.includes(attributes[at][0])
          ? attribute(value) + secret(after)
          : secret(attribute(`SECRET${value}`) + after),
      );
      const kind = `<rpid:class>${isShown ? 'shown' : 'SECRET'}</rpid:class>`;
      const xml = `<${name} id="${id}"${secret(' x:a="SECRET"')}>${status}${kind}${content.join('')}</${name}>`;
      return secret(around) + (isShown ? xml : secret(xml));
    }

    let diffs = 0;
    const property = (granted, before, after) => {
      const [real, innocent] = [true, false].map((hasSecrets) => {
        const transformations = shown + granted.map(({ permission }) => permission).join('');
        const [base, view] = [before, [...after, ...before.slice(after.length)]].map((all) =>
          viewOf(
            transformations,
            ...all.map((each) => each.map((one) => write(one, granted, hasSecrets)).join('')),
          ),
        );
        return [view.etag, view.text, view.partial(undefined, 1), view.partial(base, 2)];
      });
      assert.deepEqual(real, innocent);
      assert.doesNotMatch(JSON.stringify(real), /SECRET/);
      if (real[3]?.text.includes(' sel=')) diffs++;
    };
    fc.assert(fc.property(fc.subarray(ATTRIBUTES), publications, publications, property), {
      seed: 5025,
      numRuns: 400,
    });
    assert.ok(diffs > 20, `only ${diffs} of the cases had selectors`);
  });
});

describe('the sphere', () => {
  const sphere = (...values) =>
    sphereOf(
      values.map((value) =>
        rootIn(
          rich(`<dm:person id="p">${value && `<rpid:sphere>${value}</rpid:sphere>`}</dm:person>`),
        ),
      ),
    );

  it('is the one on which all documents that have one agree', () => {
    assert.equal(sphere('<rpid:work/>', '', ' Work '), 'work');
    assert.equal(sphere('<rpid:work/>', '<rpid:home/>'), undefined);
    assert.equal(sphere(''), undefined);
  });
});
