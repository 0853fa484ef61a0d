// The sample user's phone and watcher, which speak SIP over the server's WebSocket. Loaded on
// demand.
import { UserAgent } from 'sip.js';
import { connect, Publisher, Watcher } from '../src/client/index.js';
import { Requester } from '../src/client/requester.js';
import type { PresenceInit } from '../src/pidf/model.js';
import { PIDF, PIDF_DIFF, PIDF_DIFF_TYPE } from '../src/pidf/names.js';
import { urlOf } from './api.js';
import type { SamplePublisher, SampleState } from './sample-publisher.js';

/** Seconds. Short, since a closed page cannot remove its publication or unsubscribe. */
const EXPIRES = 120;
const BAD_PATCH = `<p:pidf-diff xmlns="${PIDF}" xmlns:p="${PIDF_DIFF}">
  <p:replace sel="*/tuple[@id='desk']/status/basic/text()">closed</p:replace>
  <p:remove sel="*/tuple[@id='pager']"/>
</p:pidf-diff>`;

export async function sampleOverSip(uri: string, watcherUri: string): Promise<SamplePublisher> {
  const server = urlOf('ws').href.replace(/^http/, 'ws');
  const phone = await connect(server, { user: uri });
  const buddy = await connect(server, { user: watcherUri });
  const hangUp = () => Promise.all([phone.stop(), buddy.stop()]);
  let etag = '';
  const publisher = new Publisher(phone, uri, {
    expires: EXPIRES,
    onPublish: (report) => (etag = report.etag),
  });
  const watcher = new Watcher(buddy, uri, { expires: EXPIRES });
  // If the watcher is refused, the ladder shows why, and the phone can still publish.
  await watcher.start().catch(() => {});
  return {
    async publish(state) {
      await publisher.publish(documentOf(uri, state));
    },
    async sendBadPatch() {
      const to = UserAgent.makeURI(uri);
      if (!to) return;
      await new Requester(phone, 'PUBLISH', to).send(['Event: presence', `SIP-If-Match: ${etag}`], {
        contentType: PIDF_DIFF_TYPE,
        content: BAD_PATCH,
      });
    },
    async stop() {
      await publisher.stop().finally(() => watcher.stop().then(hangUp));
    },
  };
}

function documentOf(entity: string, { status, note }: SampleState): PresenceInit {
  const isTravelling = status === 'in-transit';
  return {
    entity,
    tuples: [
      { id: 'desk', basic: isTravelling ? 'closed' : 'open', contact: entity, priority: 1 },
      { id: 'mobile', basic: 'open', contact: 'tel:+15550100', priority: 0.8 },
      { id: 'mail', basic: 'open', contact: entity.replace('sip:', 'mailto:'), priority: 0.2 },
    ],
    notes: [note],
    persons: [{ displayName: 'Sample user', activities: status === 'open' ? [] : [status] }],
    devices: [{ deviceId: 'urn:example:desk-phone', userInput: isTravelling ? 'idle' : 'active' }],
  };
}
