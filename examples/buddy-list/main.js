// A buddy list in the browser. With `presenced serve` running, bundle and serve it:
//
//   cd examples/buddy-list
//   npx esbuild main.js --bundle --format=esm --outfile=bundle.js --servedir=. --serve=127.0.0.1:8000
//
// Then open http://127.0.0.1:8000/?me=alice and, in another tab, ?me=bob.
import { connect, Publisher, Watcher } from 'presenced/client';

const query = new URLSearchParams(location.search);
const addressOf = (name) => `sip:${name}@example.com`;
const me = addressOf(query.get('me') ?? 'alice');
const complain = (error) => (document.querySelector('#problem').textContent = error.message);

function watch(userAgent, name) {
  const row = document.querySelector('#buddies').appendChild(document.createElement('li'));
  const onUpdate = ({ presence: { status, notes } }) => {
    row.className = status;
    // A note is somebody else's text: never give it to innerHTML.
    row.textContent = [`${name} is ${status}`, ...notes.map(({ text }) => text)].join(': ');
  };
  return new Watcher(userAgent, addressOf(name), { onUpdate, onError: complain }).start();
}

async function main() {
  const userAgent = await connect(query.get('server') ?? 'ws://127.0.0.1:8080/ws', { user: me });
  // A closed tab cannot sign off, so its publication should not last long.
  const publisher = new Publisher(userAgent, me, { expires: 60, onError: complain });
  const publish = (note) =>
    publisher.publish({ tuples: [{ basic: 'open', contact: me }], notes: note ? [note] : [] });
  document.querySelector('#own').addEventListener('submit', (event) => {
    event.preventDefault();
    publish(event.target.elements.note.value).catch(complain);
  });
  await Promise.all([publish(), ...['alice', 'bob', 'room'].map((name) => watch(userAgent, name))]);
}

main().catch(complain);
