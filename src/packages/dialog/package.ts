import type { EventPackage, StateSource, SubscriptionRequest } from '../../events/package.js';
import { requireAccept } from '../accept.js';
import { STATES, WatcherAuthorization } from '../policy/authorization.js';
import type { Handling } from '../policy/permissions.js';
import type { UserRules } from '../policy/user-rules.js';
import type { Calls } from './calls.js';
import { DIALOG_INFO_TYPE } from './format.js';
import { type DialogContext, ResourceDialogs } from './resource-dialogs.js';
import type { Scope } from './selection.js';
import { WatcherDialogs } from './watcher-dialogs.js';

/** RFC 4235 §3.2: the parameters of Event, and the attributes of `dialog` that they select by. */
const IDENTIFIERS = { 'call-id': 'call-id', 'to-tag': 'local-tag', 'from-tag': 'remote-tag' };

/** The dialog event package (RFC 4235), for BLF. A user's presence rules say who may watch. */
export class DialogPackage implements EventPackage {
  readonly event = 'dialog';
  readonly defaultExpires = 3600;
  readonly #watched = new Map<string, ResourceDialogs>();

  constructor(
    private readonly context: DialogContext,
    private readonly rules: UserRules,
  ) {}

  open(request: SubscriptionRequest, changed: () => void): StateSource {
    requireAccept(request, DIALOG_INFO_TYPE);
    const { resource, watcher } = request;
    const authorization = new WatcherAuthorization(resource, watcher);
    const rules = this.rules.follow(resource, changed);
    const dialogs = this.#watched.get(resource) ?? new ResourceDialogs(resource, this.context);
    const observer = { changed };
    this.#watched.set(resource, dialogs);
    dialogs.observers.add(observer);
    const decide = async () => authorization.under(await rules.effective()).handling;
    return sourceOf(request, dialogs, decide, () => {
      rules.close();
      if (!dialogs.observers.delete(observer) || dialogs.observers.size > 0) return;
      dialogs.close();
      this.#watched.delete(resource);
    });
  }

  /** Serves one watcher from `calls`, with no rules, and with nothing that other watchers share. */
  openPrivate(request: SubscriptionRequest, changed: () => void, calls: Calls): StateSource {
    requireAccept(request, DIALOG_INFO_TYPE);
    const dialogs = new ResourceDialogs(request.resource, { ...this.context, calls });
    dialogs.observers.add({ changed });
    const allow = async () => 'allow' as const;
    return sourceOf(request, dialogs, allow, () => dialogs.close());
  }
}

function sourceOf(
  request: SubscriptionRequest,
  dialogs: ResourceDialogs,
  decide: () => Promise<Handling>,
  close: () => void,
): StateSource {
  const scope = scopeOf(request);
  const held = new WatcherDialogs();
  return {
    async snapshot() {
      // The rules are read last, so that a call that began after an edit is judged by the new ones.
      const all = await dialogs.view(scope);
      const handling = await decide();
      const view = handling === 'allow' ? all : dialogs.idle;
      if (handling === 'allow') held.presume(view);
      return {
        state: STATES[handling],
        etag: () => view.etag,
        deliver: (full, version) => held.deliver(view, full, version),
      };
    },
    lastBodyLost: () => held.lastBodyLost(),
    close,
  };
}

function scopeOf({ parameters, resource, watcher }: SubscriptionRequest): Scope {
  const identifiers = Object.entries(IDENTIFIERS).flatMap(([parameter, name]) => {
    const value = parameters[parameter];
    return value === undefined ? [] : [[name, value] as const];
  });
  const hasSessions = watcher === resource && 'include-session-description' in parameters;
  return { identifiers, hasSessions };
}
