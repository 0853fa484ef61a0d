import assert from 'node:assert/strict';
import { ANN } from '../../support/presence.js';
import { user, useScenes } from '../policy/scene.js';

const MWI = { Event: 'message-summary' };
const VOICEMAIL = { ...MWI, 'Content-Type': 'application/simple-message-summary' };
const WAITING = 'Messages-Waiting: yes\r\nVoice-Message: 2/8\r\n';

describe('an MWI subscription', () => {
  const scene = useScenes();
  const from = (address) => ({ ...MWI, From: `<${address}>;tag=p` });

  for (const uri of ['sip:example.com', 'sip:*97@example.com', 'sip:%2A97@example.com']) {
    it(`at ${uri} is to the subscriber's own mailbox, also after a restart`, async () => {
      const { peer, device, running, assertQuiet } = await scene({ voicemailNumber: ['*97'] });
      const voicemail = device(VOICEMAIL);
      await voicemail.say(WAITING);
      assert.match((await peer.fetch(uri, from(user('bob')))).body, /Waiting: no/);
      const phone = await peer.subscribe(uri, from(ANN));
      assert.match((await phone.notify()).body, /Voice-Message: 2\/8/);
      await assertQuiet(phone);
      await running.restart();
      assert.match((await phone.notify()).body, /Voice-Message: 2\/8/);
      await voicemail.say(WAITING.replace('2/8', '3/8'));
      assert.match((await phone.notify()).body, /Voice-Message: 3\/8/);
    });
  }

  it('is refused at a number that is no --voicemail-number', async () => {
    const { peer } = await scene();
    assert.equal((await peer.subscribe('sip:*97@example.com', from(ANN))).response.status, 403);
  });
});
