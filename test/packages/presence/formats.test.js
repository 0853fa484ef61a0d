import assert from 'node:assert/strict';
import { DOMParser } from '@xmldom/xmldom';
import { ANN } from '../../support/presence.js';
import { one, PERSONS, provide, rich, rule, SERVICES, useScenes } from '../policy/scene.js';

const [PIDF, XPIDF, CPIM] = ['pidf', 'xpidf', 'cpim-pidf'].map((name) => `application/${name}+xml`);
const DOCTYPE = '<!DOCTYPE presence PUBLIC "-//IETF//DTD RFCxxxx XPIDF 1.0//EN" "xpidf.dtd">';
const AS_XPIDF = { 'Content-Type': XPIDF };

const pidf = (basic, activity) =>
  rich(
    `<tuple id="t"><status><basic>${basic}</basic></status><note>a &lt; b</note></tuple>` +
      (activity
        ? `<dm:person id="p"><rpid:activities><rpid:${activity}/></rpid:activities></dm:person>`
        : ''),
  );
const xpidf = (status, substatus, { doctype = DOCTYPE, note = 'Zoë' } = {}) =>
  `${doctype}\n<presence><presentity uri="${ANN};method=SUBSCRIBE"/><atom id="ann">` +
  `<address uri="${ANN};user=ip"><status status="${status}"/>` +
  `<msnsubstatus substatus="${substatus}"/><note>${note}</note></address></atom></presence>`;

const parse = ({ body }) => new DOMParser().parseFromString(body, 'text/xml').documentElement;
function statusOf(notify) {
  assert.equal(notify.header('Content-Type'), XPIDF);
  const valueOf = (tag, name) => parse(notify).getElementsByTagName(tag)[0].getAttribute(name);
  return `${valueOf('status', 'status')} ${valueOf('msnsubstatus', 'substatus')}`;
}

describe('XPIDF', () => {
  const scene = useScenes();

  it('follows what is published as PIDF', async () => {
    const { device, watch } = await scene();
    const polycom = await watch('bob', { Accept: XPIDF });
    assert.equal(statusOf(polycom.first), 'closed offline');
    assert.ok(polycom.first.body.includes(DOCTYPE));
    const phone = device();
    for (const [published, shown] of [
      [pidf('open'), 'open online'],
      [pidf('open', 'on-the-phone'), 'inuse onthephone'],
      [pidf('open', 'away'), 'open away'],
      [pidf('open', 'meeting'), 'inuse busy'],
      [pidf('closed', 'away'), 'closed offline'],
    ]) {
      await phone.say(published);
      assert.equal(statusOf(await polycom.notify()), shown);
    }
  });

  it('goes to a Polycom that offers PIDF too, also after a refresh without User-Agent', async () => {
    const { watch } = await scene();
    const Accept = `${PIDF}, ${XPIDF}`;
    assert.equal((await watch('cat', { Accept })).first.header('Content-Type'), PIDF);
    const polycom = await watch('bob', { Accept, 'User-Agent': 'PolycomSoundPointIP-SPIP_650' });
    await polycom.refresh({ 'User-Agent': undefined });
    assert.equal(statusOf(await polycom.notify()), 'closed offline');
  });

  it('is published, however it is saved, and read as PIDF', async () => {
    const { device, peer } = await scene();
    const phone = device(AS_XPIDF);
    const text = xpidf('inuse', 'onthephone');
    for (const body of [
      text,
      `\ufeff${text.replace('\n', '\r\n')}`,
      Buffer.from(`\ufeff${text}`, 'utf16le'),
      Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${text}`, 'latin1'),
    ]) {
      await phone.say(xpidf('closed', 'offline'));
      assert.match((await peer.fetch(ANN)).body, /<basic>closed/);
      await phone.say(body);
      assert.match((await peer.fetch(ANN)).body, /<basic>open.*Zoë.*on-the-phone/s);
    }
  });

  it('has its DOCTYPE skipped and never read, while PIDF may have none', async () => {
    const { peer } = await scene();
    const doctype = '<!DOCTYPE presence [<!ENTITY e "expanded">]>';
    const using = xpidf('open', 'online', { doctype, note: '&e;' });
    assert.equal((await peer.publish(ANN, using, AS_XPIDF)).status, 400);
    assert.equal((await peer.publish(ANN, DOCTYPE + pidf('open'))).status, 400);
  });

  it('is refused with a reason if it is something else', async () => {
    const { peer } = await scene();
    for (const [body, reason] of [
      [pidf('open'), /root of XPIDF/],
      ['<presence/>', /needs a presentity/],
    ]) {
      assert.match((await peer.publish(ANN, body, AS_XPIDF)).header('Warning'), reason);
    }
  });
});

describe('CPIM-PIDF', () => {
  const scene = useScenes();

  it("has the person first, and activities in the namespace that Cisco's phones read", async () => {
    const { device, watch } = await scene();
    await device().say(pidf('open', 'on-the-phone'));
    const { first } = await watch('bob', { Accept: CPIM });
    assert.equal(first.header('Content-Type'), CPIM);
    const [person, tuple] = [...parse(first).childNodes];
    assert.deepEqual([person.localName, tuple.textContent], ['person', 'opena < b']);
    const draft = 'urn:ietf:params:xml:ns:pidf:status:rpid';
    assert.equal(person.getElementsByTagNameNS(draft, 'on-the-phone').length, 1);
  });
});

describe('a format for older phones', () => {
  const scene = useScenes();

  for (const Accept of [XPIDF, CPIM]) {
    it(`${Accept} shows only what the rules give the watcher`, async () => {
      const { device, watch, setRules, assertQuiet } = await scene();
      await setRules(
        rule(one('bob'), 'allow', SERVICES),
        rule(one('cat'), 'allow', SERVICES + PERSONS + provide('activities')),
      );
      const phone = device();
      await phone.say(pidf('open'));
      const [bob, cat] = [await watch('bob', { Accept }), await watch('cat', { Accept })];
      await phone.say(pidf('open', 'on-the-phone'));
      assert.match((await cat.notify()).body, /on-?the-?phone/);
      await assertQuiet(bob);
      await bob.refresh();
      assert.doesNotMatch((await bob.notify()).body, /on-?the-?phone|inuse|a &lt; b/);
    });
  }
});
