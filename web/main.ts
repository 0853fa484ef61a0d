import type { ServerInfo } from '../src/http/api/schemas.js';
import { get, urlOf } from './api.js';
import { updateCountdowns } from './cards.js';
import { byId, fill, h, messageOf, setText } from './dom.js';
import { onEdit } from './form.js';
import { Inspector } from './inspector.js';
import { Ladder } from './ladder.js';
import { sharedLists } from './lists.js';
import { counted, formatBytes } from './parts.js';
import { Playground } from './playground.js';
import { presentityList } from './presentities.js';
import { wireSampleButtons } from './sample.js';
import { chooseAddress } from './state-forms.js';
import { users } from './users.js';

/** The least time between reloads that traffic causes, and the most between any two, in ms. */
const SHORTEST_PAUSE = 400;
const LONGEST_PAUSE = 4000;

const playground = new Playground();
const ladder = new Ladder(refresh);
/** The views by the id of their element, each with its list if it has one. */
const views = {
  live: presentityList(refresh),
  users: users(refresh),
  lists: sharedLists(refresh),
  playground: undefined,
};
const inspector = new Inspector((target, patch) => {
  playground.apply(target, patch);
  location.hash = '/playground';
});

let stream: EventSource;
/** The server's clock minus the browser's, in milliseconds. */
let skew = 0;
let isNewConnection = false;
let hasLoaded = false;
let reading: Promise<void> | undefined;
let isStale = false;
let lastRead = 0;
let timer: number | undefined;

function connect(): void {
  stream = new EventSource(urlOf('api/trace/events'));
  stream.addEventListener('open', () => {
    isNewConnection = true;
    refresh();
  });
  stream.addEventListener('activity', () => refreshAfter(SHORTEST_PAUSE));
  stream.addEventListener('error', () => {
    showConnection('Reconnecting');
    // EventSource reconnects by itself after a network error, but not after an HTTP error.
    if (stream.readyState === EventSource.CLOSED) setTimeout(connect, LONGEST_PAUSE);
  });
}

function showConnection(text: string): void {
  setText('connection', text);
  byId('connection').classList.toggle('live', text === 'Connected');
}

/** Schedules a reload `pause` ms after the last one. A hidden page skips it. */
function refreshAfter(pause: number): void {
  clearTimeout(timer);
  timer = setTimeout(() => document.hidden || refresh(), lastRead + pause - Date.now());
}

/** Reloads the page's data. A call during a reload causes one more reload afterwards. */
function refresh(): void {
  isStale = reading !== undefined;
  if (isStale || stream.readyState !== EventSource.OPEN) return;
  lastRead = Date.now();
  refreshAfter(LONGEST_PAUSE);
  reading = read().then(() => {
    reading = undefined;
    if (isStale) refresh();
  });
}

async function read(): Promise<void> {
  const isReconnect = isNewConnection;
  isNewConnection = false;
  const jobs = [
    readServer(isReconnect),
    currentView() === 'live' || isReconnect ? ladder.load(isReconnect) : Promise.resolve(),
    views[currentView()]?.load() ?? Promise.resolve(),
    inspector.load(),
  ];
  const failure = (await Promise.allSettled(jobs)).find(({ status }) => status === 'rejected');
  if (stream.readyState !== EventSource.OPEN) return;
  showConnection(failure && 'reason' in failure ? messageOf(failure.reason) : 'Connected');
  updateCountdowns(Date.now() + skew);
  // Whoever opens the console after a refusal has most likely come to see why.
  const refusal = !hasLoaded && !location.hash && ladder.lastRefusal;
  if (refusal) location.replace(`#/message/${refusal.id}`);
  hasLoaded = true;
}

async function readServer(isReconnect: boolean): Promise<void> {
  const server = await get<ServerInfo>('server');
  skew = Date.parse(server.time) - Date.now();
  for (const noun of ['publication', 'subscription'] as const) {
    const [count = '', word = ''] = counted(server[`${noun}s`], noun).split(' ');
    setText(`${noun}s`, count);
    setText(`${noun}s-noun`, word);
  }
  const saved = server.bytesSaved.publish + server.bytesSaved.notify;
  setText('saved', formatBytes(Math.abs(saved)));
  setText('saved-noun', saved < 0 ? 'more than plain PIDF' : 'saved by diffs');
  byId('saved').classList.toggle('loss', saved < 0);
  if (!isReconnect) return;
  fill(
    byId('listeners'),
    server.listeners.map((url) => h('li.chip', {}, url)),
  );
  const url = server.listeners.find((each) => !each.startsWith('udp'));
  const uri = `sip:alice@${server.domains[0] ?? 'example.com'}`;
  const target = url === 'tcp://127.0.0.1:5060' ? uri : `${uri} --server ${url}`;
  const commands = [`presenced watch ${target}`, `presenced publish ${target} --status busy`];
  fill(
    byId('commands'),
    commands.map((command) => h('div.line', {}, command)),
  );
}

function currentView(): keyof typeof views {
  const name = location.hash.slice('#/'.length);
  return Object.hasOwn(views, name) ? (name as keyof typeof views) : 'live';
}

function route(): void {
  const shown = currentView();
  byId('alert').hidden = true;
  for (const view of Object.keys(views)) {
    byId(view).hidden = view !== shown;
    byId(`to-${view}`).setAttribute('aria-current', view === shown ? 'page' : 'false');
  }
  refresh();
}

function onKey(event: KeyboardEvent): void {
  const isTyping = event.target instanceof Element && event.target.matches('input, textarea');
  if (isTyping || document.querySelector('dialog') || event.ctrlKey || event.metaKey) return;
  const view = currentView();
  if (event.key === 'Escape' && view === 'live') location.hash = '/';
  if (event.key !== '/' || !views[view]) return;
  event.preventDefault();
  views[view].search.focus();
}

addEventListener('hashchange', route);
addEventListener('keydown', onKey);
document.addEventListener('visibilitychange', refresh);
setInterval(() => updateCountdowns(Date.now() + skew), 1000);
byId('by-hand').addEventListener('click', chooseAddress);
onEdit(refresh);
wireSampleButtons();
connect();
route();
