export { connect, type ConnectOptions } from './connect.js';
export { SipError } from './errors.js';
export { Publisher, type PublisherOptions, type PublishReport } from './publisher.js';
export type { SubscriptionState } from './subscription-state.js';
export { Watcher, type PresenceUpdate, type WatcherOptions } from './watcher.js';
export type { XcapCopy, XcapUpdate } from './xcap-copies.js';
export { XcapMirror, type XcapMirrorOptions } from './xcap-mirror.js';
