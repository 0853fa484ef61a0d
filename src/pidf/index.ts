export { buildPresence } from './build.js';
export { PresenceCopy, type PresenceForm, type Receipt } from './copy.js';
export { presenceDom } from './dom.js';
export type { Device, Note, Person, Presence, PresenceInit, Tuple } from './model.js';
export { parsePresence } from './view.js';
