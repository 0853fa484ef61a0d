// The output formats of `presenced watch`, some of which `presenced publish` shares.
import type { DialogUpdate, ListMember, MessageSummaryUpdate, Updates } from '../client/index.js';
import { clockTime, describeSize, summary } from './terminal.js';

export type Update = Updates[keyof Updates];

export function updateAsJson(update: Update): string {
  if (!('presence' in update)) return JSON.stringify(update);
  const { member, presence, form, version, bytes, savedBytes, xml } = update;
  return JSON.stringify({ member, ...presence, form, version, bytes, savedBytes, xml });
}

/** `name` is the display name that a list gives the member. */
export function updateAsLine(update: Update, resource: string, name?: string): string {
  const who = update.member ?? ('presence' in update ? update.presence.entity : resource);
  const version = 'version' in update ? ` version ${update.version}` : '';
  const form = 'form' in update ? `${update.form}${version}, ` : '';
  return `${clockTime()}  ${named(who, name)}  ${describe(update)}  (${form}${describeSize(update)})`;
}

export function memberAsJson({ uri, name, state, reason }: ListMember<Update>): string {
  return JSON.stringify({ member: uri, name, state, reason });
}

export function memberAsLine({ uri, name, state, reason }: ListMember<Update>): string {
  const words = new Map([
    ['pending', 'waiting to be allowed'],
    ['rejected', 'not allowed'],
    ['noresource', 'unavailable'],
    ['deactivated', 'left the list'],
  ]);
  return `${clockTime()}  ${named(uri, name)}  ${words.get(reason ?? state) ?? reason ?? state}`;
}

function named(uri: string, name = ''): string {
  const text = name.replace(/\s+/g, ' ').trim();
  return text ? `${text} <${uri}>` : uri;
}

function describe(update: Update): string {
  if ('presence' in update) return summary(update.presence);
  if ('dialogs' in update) return describeDialogs(update);
  if ('messages' in update) return describeMessages(update);
  return update.watchers.map(({ uri, status }) => `${uri} ${status}`).join(', ') || 'no watchers';
}

export function describeDialogs({ dialogs }: Pick<DialogUpdate, 'dialogs'>): string {
  const each = dialogs.map(({ state, remote }) => (remote ? `${state} with ${remote}` : state));
  return each.join(', ') || 'idle';
}

export function describeMessages({ waiting, messages }: MessageSummaryUpdate): string {
  const counts = messages.map((count) => `${count.class} ${count.new} new ${count.old} old`);
  return [waiting ? 'messages waiting' : 'no messages waiting', ...counts].join(', ');
}
