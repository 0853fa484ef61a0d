import type { ServerInfo } from '../src/http/api/schemas.js';
import { get, pathOf, put, remove } from './api.js';
import { attempt, byId, setText } from './dom.js';
import type { SamplePublisher, SampleState } from './sample-publisher.js';

const FIRST: SampleState = { status: 'open', note: 'At my desk' };
const STATES = [
  FIRST,
  { status: 'meeting', note: 'Design review until three' },
  { status: 'on-the-phone', note: 'Talking to a customer' },
  { status: 'in-transit', note: 'On the train' },
];

export function wireSampleButtons(): void {
  let sample: SamplePublisher | undefined;
  let step = 0;
  let queue = Promise.resolve();
  const on = (id: string, job: () => Promise<void>): void =>
    byId(id).addEventListener('click', () =>
      attempt(
        () =>
          (queue = queue
            .catch(() => {})
            .then(job)
            .finally(label)),
      ),
    );
  function label(): void {
    setText('sample', sample ? 'Change the sample’s status' : 'Publish as a sample user');
    byId('sample-fault').hidden = !sample?.sendBadPatch;
    byId('sample-stop').hidden = !sample;
  }

  on('sample', async () => {
    sample ??= await start();
    await sample.publish(STATES[step++ % STATES.length] ?? FIRST);
  });
  byId('sample-try').addEventListener('click', () => byId('sample').click());
  on('sample-fault', async () => sample?.sendBadPatch?.());
  on('sample-stop', async () => {
    const stopping = sample?.stop();
    [sample, step] = [undefined, 0];
    byId('sample').focus();
    await stopping;
  });
}

async function start(): Promise<SamplePublisher> {
  const { domains, authentication } = await get<ServerInfo>('server');
  const domain = domains[0] ?? 'example.com';
  const uri = `sip:sample@${domain}`;
  if (authentication) return sampleOverApi(uri);
  const { sampleOverSip } = await import('./sample-user.js');
  return sampleOverSip(uri, `sip:console@${domain}`);
}

/** Publishes over the HTTP API, since the console knows nobody's SIP password. */
function sampleOverApi(uri: string): SamplePublisher {
  const path = pathOf('presence', uri);
  return { publish: (state) => put(path, state, { expires: 600 }), stop: () => remove(path) };
}
