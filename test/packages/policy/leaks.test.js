import assert from 'node:assert/strict';
import { PresenceCopy } from '../../../dist/pidf/index.js';
import { PARTIAL } from '../../support/presence.js';
import {
  contentOf,
  COMPONENTS,
  EVERYTHING,
  one,
  provide,
  rich,
  rule,
  SERVICES,
  user,
  useScenes,
} from './scene.js';

describe('what the rules do not grant', () => {
  const scene = useScenes();
  const TUPLE = '<tuple id="t"><status><basic>open</basic></status></tuple>';

  it('includes what stands for the person directly under the root', async () => {
    const { device, watch, setRules } = await scene();
    const named =
      '<provide-unknown-attribute ns="urn:example:x" name="person">true</provide-unknown-attribute>';
    await setRules(
      rule(one('bob'), 'allow', `${SERVICES}<provide-all-attributes/>`),
      rule(one('cat'), 'allow', SERVICES + provide('mood')),
      rule(one('dan'), 'allow', SERVICES + named),
      rule(one('eve'), 'allow', EVERYTHING),
    );
    // Older clients have the person in the namespace of a draft.
    const person = '<x:person>at the doctor</x:person>';
    const all = `${TUPLE}${person}<rpid:mood><rpid:sad/></rpid:mood>`;
    await device().say(rich(all));
    const seenBy = async (name) => contentOf((await watch(name)).first.body);
    assert.equal(await seenBy('bob'), TUPLE);
    assert.equal(await seenBy('cat'), TUPLE);
    assert.equal(await seenBy('dan'), TUPLE + person);
    assert.equal(await seenBy('eve'), all);
  });

  it('includes the moment of a hidden change, which a renewed timestamp would tell', async () => {
    const { device, watch, setRules, assertQuiet } = await scene();
    await setRules(rule(one('bob'), 'allow', COMPONENTS), rule(one('cat'), 'allow'));
    const document = (time, basic, note) =>
      `<tuple id="t"><status><basic>${basic}</basic></status><contact>im:${'a'.repeat(400)}@b</contact>${note}<timestamp>${time}</timestamp></tuple>` +
      `<dm:person id="p"><dm:timestamp>${time}</dm:timestamp></dm:person>`;
    const desk = device();
    await desk.say(rich(document(1, 'open', '')));
    const [bob, cat] = [await watch('bob', PARTIAL), await watch('cat')];
    await desk.say(rich(document(2, 'open', '')));
    assert.equal(contentOf((await cat.notify()).body), document(2, 'open', ''));
    await desk.say(rich(document(3, 'open', '<note>secret</note>')));
    await assertQuiet(bob);
    await desk.say(rich(document(3, 'closed', '<note>secret</note>')));
    const copy = new PresenceCopy();
    const [, { form, xml }] = [bob.first, await bob.notify()].map((each) =>
      copy.receive(each.header('Content-Type'), each.body),
    );
    assert.deepEqual([form, contentOf(xml)], ['pidf-diff', document(3, 'closed', '')]);
  });

  it('includes extensions of the values that are always provided', async () => {
    const { device, watch, setRules } = await scene();
    await setRules(rule('', 'allow', `${COMPONENTS}<provide-user-input>bare</provide-user-input>`));
    const document = (more, inner) =>
      `<tuple id="t"><status><basic${more}>open${inner}</basic></status>` +
      `<contact priority="1"${more}>im:a@b</contact><timestamp${more}>1</timestamp></tuple>` +
      `<dm:device id="d"><rpid:user-input>idle${inner}</rpid:user-input>` +
      `<dm:deviceID${more}>urn:a</dm:deviceID></dm:device>`;
    await device().say(rich(document(' x:at="home"', '<x:since>noon</x:since>')));
    assert.equal(contentOf((await watch('bob')).first.body), document('', ''));
  });

  it('includes access for those whom an exception may mean, if half of it cannot be read', async () => {
    const { watch, setRules } = await scene();
    for (const except of [
      'id="bob@example.com" domain="example.org"',
      `id="${user('eve')}" domain="@example.com"`,
    ]) {
      const identity = `<cp:identity><cp:many><cp:except ${except}/></cp:many></cp:identity>`;
      await setRules(rule(identity, 'allow'));
      assert.equal((await watch('bob')).response.status, 403, except);
    }
  });
});
